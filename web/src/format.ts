/** Quantities as people read them. */

const two = (part: number) => String(Math.floor(part)).padStart(2, "0");
const figures = (value: number, digits = 3) => String(Number(value.toPrecision(digits)));

export function duration(seconds: number): string {
  const days = Math.floor(seconds / 86_400);
  const hours = Math.floor(seconds / 3600) % 24;
  return `${days ? `${days} d ` : ""}${hours}:${two((seconds / 60) % 60)}:${two(seconds % 60)}`;
}

/** Local time, written the same way in every country. */
export const timeOfDay = (at: Date) =>
  `${two(at.getHours())}:${two(at.getMinutes())}:${two(at.getSeconds())}`;

export const dateAndTime = (at: Date) =>
  `${at.getFullYear()}-${two(at.getMonth() + 1)}-${two(at.getDate())} ${timeOfDay(at)}`;

export function amplitude(value: number, unit: string): string {
  if (unit !== "uV") return `${figures(value)} ${unit}`;
  return value >= 1000 ? `${figures(value / 1000)} mV` : `${figures(value)} µV`;
}

export const rate = (hz: number) =>
  hz >= 1000 ? `${figures(hz / 1000, 4)} kHz` : `${figures(hz, 4)} Hz`;

export const diskSpace = (mb: number) =>
  mb >= 1e6 ? `${figures(mb / 1e6)} TB` : `${figures(mb / 1e3)} GB`;

export const counted = (count: number, noun: string) => `${count} ${noun}${count === 1 ? "" : "s"}`;

export const capitalised = (text: string) => text.charAt(0).toUpperCase() + text.slice(1);
