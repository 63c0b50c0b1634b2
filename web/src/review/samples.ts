/** Fetches the samples around a span, reduced to its pixels. */

import { answer, api } from "../api/client";
import type { Recording, Stream } from "../api/types";
import { TraceBuffer } from "../traces/buffer";
import { type Gap, gapsIn } from "../traces/gaps";
import { rounded, type Span } from "./span";
import { useNewest } from "./useNewest";

// Of the span, on each side: lines run on to the edges, and a drag has something to show.
const MARGIN = 0.25;
const MOST_PIXELS = 4000;

export interface Samples {
  source: string;
  buffer: TraceBuffer;
  gaps: Gap[];
}

export function useSamples(
  recording: Recording,
  stream: Stream,
  channels: string[],
  { startS, spanS }: Span,
  width: number,
) {
  const query = {
    stream: stream.name,
    channels,
    start_s: rounded(startS - MARGIN * spanS),
    stop_s: rounded(startS + (1 + MARGIN) * spanS),
    pixels: Math.min(MOST_PIXELS, Math.round((1 + 2 * MARGIN) * width)),
  };
  const endS = Math.min(query.stop_s, recording.duration_s);
  const source = JSON.stringify([stream.name, channels]);

  async function load(signal: AbortSignal): Promise<Samples> {
    const params = { path: { id: recording.id }, query };
    const reply = await answer(api.GET("/api/v1/recordings/{id}/samples", { params, signal }));
    const count = reply.time_s.length;
    const byPoint = (lists: (number | null)[][]) =>
      Float32Array.from(
        { length: count * lists.length },
        (_, n) => lists[n % lists.length]?.[Math.floor(n / lists.length)] ?? Number.NaN,
      );
    const buffer = new TraceBuffer(channels.length);
    const [times, lows, highs] = [new Float64Array(reply.time_s), reply.min, reply.max];
    const { breaks } = reply;
    buffer.append({ count, times, breaks, lows: byPoint(lows), highs: byPoint(highs) }, true);

    // A gap that reaches beyond the reply has no point on its far side.
    const fromS = Math.max(recording.first_s, query.start_s);
    const edges: Gap[] = [[fromS, times[0] ?? endS]];
    if (count) edges.push([times[count - 1] as number, endS]);
    const pixelS = (query.stop_s - query.start_s) / query.pixels;
    const leastS = 3 * Math.max(pixelS, 1 / (stream.nominal_rate_hz ?? 0));
    const wide = edges.filter(([from, to]) => to - from > leastS);
    return { source, buffer, gaps: [...gapsIn(buffer), ...wide] };
  }

  const fetched = useNewest(load, width ? JSON.stringify([query, endS]) : null);
  return { ...fetched, value: fetched.value?.source === source ? fetched.value : undefined };
}

/** As the 32 bits hold it, or its range where the point stands for several samples. */
export function valueAt({ lows, highs, channels }: TraceBuffer, point: number, lane: number) {
  const ends = [lows, highs].map((values) => values[point * channels + lane] as number);
  const digits = ends[0] === ends[1] ? 7 : 4;
  const [low, high] = ends.map((value) => String(Number(value.toPrecision(digits))));
  return low === high ? `${low}` : `${low} to ${high}`;
}
