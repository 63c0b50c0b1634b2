/** Fetches stored samples, as the points that the traces draw and the filters take. */

import type { Points } from "../traces/buffer";
import type { SampleSource, WindowQuery } from "./source";
import { rounded } from "./span";

// With more pixels than samples, each pixel holds one sample at most. The API gives 20,000.
const PIXELS_PER_SAMPLE = 1.25;
const SAMPLES_PER_REQUEST = 16_000;
const MAX_SAMPLES = 200_000;
const MAX_VALUES = 500_000;

export async function loadPoints(
  source: SampleSource,
  query: WindowQuery,
  signal: AbortSignal,
): Promise<Points> {
  const reply = await source.load(query, signal);
  const count = reply.time_s.length;
  const byPoint = (lists: (number | null)[][]) =>
    Float32Array.from(
      { length: count * lists.length },
      (_, n) => lists[n % lists.length]?.[Math.floor(n / lists.length)] ?? Number.NaN,
    );
  const [lows, highs] = [byPoint(reply.min), byPoint(reply.max)];
  return { count, times: new Float64Array(reply.time_s), breaks: reply.breaks, lows, highs };
}

/** Returns the longest stretch of which the browser fetches every sample. */
export const maxUnreducedS = (rateHz: number, channels: number) =>
  Math.min(MAX_SAMPLES, MAX_VALUES / channels) / rateHz;

/** Fetches every sample of a stretch, a piece at a time. */
export async function loadEverySample(
  source: SampleSource,
  query: Omit<WindowQuery, "pixels">,
  rateHz: number,
  signal: AbortSignal,
): Promise<Points> {
  const pieceS = SAMPLES_PER_REQUEST / rateHz;
  const pieces: Points[] = [];
  for (let start_s = query.start_s; start_s < query.stop_s; start_s = rounded(start_s + pieceS)) {
    const stop_s = Math.min(query.stop_s, rounded(start_s + pieceS));
    const pixels = Math.max(
      1,
      Math.floor(PIXELS_PER_SAMPLE * Math.min(pieceS, stop_s - start_s) * rateHz),
    );
    pieces.push(await loadPoints(source, { ...query, start_s, stop_s, pixels }, signal));
  }
  const count = pieces.reduce((sum, piece) => sum + piece.count, 0);
  const [times, values] = [
    new Float64Array(count),
    new Float32Array(count * query.channels.length),
  ];
  const breaks: number[] = [];
  let at = 0;
  for (const piece of pieces) {
    // No reply knows of a gap between its first sample and the piece before.
    if (((piece.times[0] ?? 0) - (times[at - 1] ?? Number.NaN)) * rateHz > 1.5) breaks.push(at);
    for (const point of piece.breaks) breaks.push(at + point);
    times.set(piece.times, at);
    values.set(piece.lows, at * query.channels.length);
    at += piece.count;
  }
  return { count, times, breaks, lows: values, highs: values };
}
