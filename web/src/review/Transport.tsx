import { useShortcuts } from "../shell/shortcuts";
import type { Viewport } from "./span";

/** Shows the buttons and keys that move through a recording. */
export function Transport({ viewport, whole }: { viewport: Viewport; whole: string }) {
  const { startS, spanS } = viewport.now();
  const atEnd = startS + spanS >= viewport.endS - 1e-6;
  const isWhole = spanS >= viewport.wholeS - 1e-6;
  const moves: [name: string, sign: string, key: string, done: boolean, move: () => void][] = [
    ["Earlier", "←", "ArrowLeft", startS <= viewport.firstS, () => viewport.pan(-0.5)],
    ["Later", "→", "ArrowRight", atEnd, () => viewport.pan(0.5)],
    ["Zoom out", "−", "-", isWhole, () => viewport.zoom(2)],
    ["Zoom in", "+", "+", spanS <= viewport.minS + 1e-6, () => viewport.zoom(0.5)],
    [whole, "Whole", "0", isWhole, viewport.showAll],
  ];
  useShortcuts({
    ...Object.fromEntries(moves.map(([, , key, , move]) => [key.toLowerCase(), move])),
    "=": () => viewport.zoom(0.5),
    home: () => viewport.pan(Number.NEGATIVE_INFINITY),
    end: () => viewport.pan(Number.POSITIVE_INFINITY),
  });
  return (
    <div class="transport">
      {moves.map(([name, sign, key, done, move]) => (
        <button
          key={name}
          type="button"
          aria-label={name}
          title={`${name} (${key})`}
          aria-disabled={done}
          onClick={move}
        >
          {sign}
        </button>
      ))}
      {viewport.running && (
        <button
          type="button"
          aria-pressed={viewport.following()}
          onClick={viewport.toggleFollowing}
        >
          Follow
        </button>
      )}
    </div>
  );
}

/** Shows where the view is in the whole recording. */
export function Position({ viewport, words }: { viewport: Viewport; words: string }) {
  const { startS, spanS } = viewport.now();
  const roomS = viewport.wholeS - spanS;
  return (
    <input
      type="range"
      class="position"
      aria-label="Position"
      aria-valuetext={words}
      style={{ "--share": `${(100 * spanS) / viewport.wholeS}%` }}
      max={1000}
      value={roomS > 0 ? (1000 * (startS - viewport.firstS)) / roomS : 0}
      onInput={(event) =>
        viewport.show(viewport.firstS + (event.currentTarget.valueAsNumber / 1000) * roomS, spanS)
      }
    />
  );
}
