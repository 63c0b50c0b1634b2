/** Reads and changes the stretch of a recording that is in view. The address holds it. */

import type { Recording } from "../api/types";
import { changeSettings, numberSetting, setting } from "../viewSettings";

export interface Span {
  startS: number;
  spanS: number;
}

const MIN_SAMPLES = 8;
const FOLLOWED_S = 10;
const AROUND_AN_EVENT_S = 30;

/** Recordings count in microseconds. */
export const rounded = (seconds: number) => Number(seconds.toFixed(6));

export type Viewport = ReturnType<typeof viewportIn>;

/** An extent is the stretch of time within which the viewer can move. */
export interface Extent {
  firstS: number;
  lastS: number;
  /** This is set while samples are being added at the end. */
  running?: boolean;
  /** This is shown until the address says otherwise. The default is the whole. */
  atFirst?: Span;
}

export function viewportOf(recording: Recording, rateHz: number | null) {
  // A merged card can begin long before zero. Live samples do so by too little to matter.
  const firstS = recording.merged_from.length ? recording.first_s : 0;
  const running = recording.state === "recording";
  return viewportIn({ firstS, lastS: recording.duration_s, running }, rateHz);
}

/** Returns the viewer's moves. Each reads the address anew, since keys can outrun drawing. */
export function viewportIn(
  { firstS, lastS, running = false, atFirst }: Extent,
  rateHz: number | null,
) {
  const minS = Math.max(1e-4, MIN_SAMPLES / (rateHz || 1000));
  const endS = Math.max(firstS + minS, rounded(lastS + 1e-6));
  const wholeS = endS - firstS;
  const following = () => running && setting("follow") !== null;

  function fitted(startS: number, wantedS: number): Span {
    const spanS = Math.min(wholeS, Math.max(minS, wantedS));
    return { spanS, startS: Math.max(firstS, Math.min(endS - spanS, startS)) };
  }
  function now(): Span {
    const startS =
      setting("follow") === null ? (numberSetting("start_s") ?? atFirst?.startS ?? firstS) : endS;
    return fitted(startS, numberSetting("span_s") ?? atFirst?.spanS ?? wholeS);
  }
  function show(startS: number, spanS: number): void {
    const span = fitted(startS, spanS);
    changeSettings({ start_s: rounded(span.startS), span_s: rounded(span.spanS), follow: null });
  }
  const showAll = () =>
    atFirst
      ? show(firstS, wholeS + 1)
      : changeSettings({ start_s: null, span_s: null, follow: null });
  const cursorS = () => numberSetting("at_s");
  const mark = (timeS: number) => changeSettings({ at_s: rounded(timeS) });

  return {
    running,
    firstS,
    endS,
    wholeS,
    minS,
    atFirst: fitted(atFirst?.startS ?? firstS, atFirst?.spanS ?? wholeS),
    now,
    show,
    showAll,
    following,
    cursorS,
    mark,
    /** Zooms about a share of the width, or else about the cursor if it is in view. */
    zoom(factor: number, about?: number): void {
      const { startS, spanS } = now();
      const nextS = fitted(0, spanS * factor).spanS;
      const cursor = ((cursorS() ?? Number.NaN) - startS) / spanS;
      const share = about ?? (cursor >= 0 && cursor <= 1 ? cursor : 0.5);
      if (following()) changeSettings({ span_s: rounded(nextS) });
      else if (nextS === wholeS) showAll();
      else show(startS + share * (spanS - nextS), nextS);
    },
    pan(widths: number): void {
      const { startS, spanS } = now();
      if (spanS < wholeS) show(startS + widths * spanS, spanS);
    },
    goTo(timeS: number): void {
      const spanS = numberSetting("span_s") ?? AROUND_AN_EVENT_S;
      show(timeS - spanS / 2, spanS);
      mark(timeS);
    },
    toggleFollowing(): void {
      const span_s = numberSetting("span_s") ?? FOLLOWED_S;
      if (following()) show(now().startS, now().spanS);
      else changeSettings({ follow: 1, start_s: null, span_s });
    },
  };
}
