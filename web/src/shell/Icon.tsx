const PATHS = {
  wave: "M1 8h3l2-5 4 10 2-5h3",
  waiting: "M8 2a6 6 0 1 0 6 6",
  silent: "M1 8h3m2.5 0h3M12 8h3",
  warning: "M8 2l6.5 12h-13zM8 6.5v3m0 2.2v.1",
  ended: "M2 8h9M8 5l3 3-3 3m6-8v10",
  unknown: "M5 5.5a3 3 0 1 1 4.5 2.6C8.5 8.7 8 9.2 8 10.5m0 3v.1",
  done: "M2.5 8.5l4 4 7-9",
  bolt: "M9 1.5L3.5 9H8l-1 5.5L12.5 7H8z",
  halt: "M5.3 1.5h5.4l3.8 3.8v5.4l-3.8 3.8H5.3l-3.8-3.8V5.3zM5 8h6",
  theme: "M8 2a6 6 0 1 0 0 12A6 6 0 0 0 8 2v12m2-11.5v11m2-10v9",
  leave: "M6.5 2.5h-4v11h4M6 8h8m-3-3l3 3-3 3",
  up: "M3.5 10.5L8 6l4.5 4.5",
  down: "M3.5 6L8 10.5 12.5 6",
  close: "M4 4l8 8m0-8l-8 8",
};

export type IconName = keyof typeof PATHS;

export function Icon({ name }: { name: IconName }) {
  return (
    <svg class="icon" viewBox="0 0 16 16" aria-hidden="true">
      <path d={PATHS[name]} />
    </svg>
  );
}
