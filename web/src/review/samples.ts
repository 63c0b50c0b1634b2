/** Fetches the samples around a span, reduced to its pixels. */

import type { Stream } from "../api/types";
import { TraceBuffer } from "../traces/buffer";
import { type Filters, filterOf } from "../traces/filters";
import { type Gap, gapsIn } from "../traces/gaps";
import { reducer } from "../traces/reducer";
import { loadEverySample, loadPoints, maxUnreducedS } from "./points";
import type { SampleSource, WindowQuery } from "./source";
import { rounded, type Span } from "./span";
import { useNewest } from "./useNewest";

// This share of the span is added on each side: lines reach the edges, and a drag has more to show.
const MARGIN = 0.25;
const MAX_PIXELS = 4000;

export interface Samples {
  /** This is the same for all windows of the same traces. */
  traces: string;
  buffer: TraceBuffer;
  gaps: Gap[];
}

/** A filter needs about so many periods of its lowest edge, or of the notch's width, to settle. */
const SETTLING_PERIODS = 3;
const NOTCH_WIDTH_HZ = 3.5;

const settlingS = ({ highPassHz, lowPassHz, notchHz }: Filters) =>
  SETTLING_PERIODS /
  Math.min(
    ...[highPassHz, lowPassHz, notchHz && NOTCH_WIDTH_HZ].map(
      (hz) => hz ?? Number.POSITIVE_INFINITY,
    ),
  );

/** Returns the longest span that can be shown through these filters. It is 0 if none can. */
export const maxFilteredS = (filters: Filters, channels: number) =>
  Math.max(0, maxUnreducedS(filters.rateHz, channels) - settlingS(filters)) / (1 + 2 * MARGIN);

async function loadFiltered(
  source: SampleSource,
  query: WindowQuery,
  filters: Filters,
  pixelS: number,
  signal: AbortSignal,
) {
  const start_s = rounded(query.start_s - settlingS(filters));
  const raw = await loadEverySample(source, { ...query, start_s }, filters.rateHz, signal);
  const lanes = [...query.channels.keys()];
  const found = raw.times.findIndex((timeS) => timeS >= query.start_s);
  const first = found < 0 ? raw.count : found;
  const values = filterOf(filters, lanes, lanes)(raw, false).subarray(first * lanes.length);
  const breaks = raw.breaks.map((point) => point - first).filter((point) => point > 0);
  const times = raw.times.subarray(first);
  const points = { count: times.length, times, breaks, lows: values, highs: values };
  return points.count > query.pixels ? reducer(pixelS, lanes.length)(points, false) : points;
}

export function useSamples(
  source: SampleSource,
  stream: Stream,
  channels: string[],
  { startS, spanS }: Span,
  width: number,
  filters: Filters | null,
) {
  const query = {
    stream: stream.name,
    channels,
    start_s: rounded(startS - MARGIN * spanS),
    stop_s: rounded(startS + (1 + MARGIN) * spanS),
    pixels: Math.min(MAX_PIXELS, Math.round((1 + 2 * MARGIN) * width)),
  };
  const endS = Math.min(query.stop_s, source.lastS);
  const traces = JSON.stringify([source.key, stream.name, channels, filters]);

  async function load(signal: AbortSignal): Promise<Samples> {
    const pixelS = (query.stop_s - query.start_s) / query.pixels;
    const points = filters
      ? await loadFiltered(source, query, filters, pixelS, signal)
      : await loadPoints(source, query, signal);
    const { count, times } = points;
    const buffer = new TraceBuffer(channels.length);
    buffer.append(points, true);

    // A gap that reaches beyond the reply has no point on its far side.
    const fromS = Math.max(source.firstS, query.start_s);
    const edges: Gap[] = [[fromS, times[0] ?? endS]];
    if (count) edges.push([times[count - 1] as number, endS]);
    const minS = 3 * Math.max(pixelS, 1 / (stream.nominal_rate_hz ?? 0));
    const wide = edges.filter(([from, to]) => to - from > minS);
    return { traces, buffer, gaps: [...gapsIn(buffer), ...wide] };
  }

  const fetched = useNewest(load, width ? JSON.stringify([query, endS, traces]) : null);
  return { ...fetched, value: fetched.value?.traces === traces ? fetched.value : undefined };
}

/** Writes a point's value, or its range where the point stands for several samples. */
export function valueAt({ lows, highs, channels }: TraceBuffer, point: number, lane: number) {
  const ends = [lows, highs].map((values) => values[point * channels + lane] as number);
  const digits = ends[0] === ends[1] ? 7 : 4;
  const [low, high] = ends.map((value) => String(Number(value.toPrecision(digits))));
  return low === high ? `${low}` : `${low} to ${high}`;
}
