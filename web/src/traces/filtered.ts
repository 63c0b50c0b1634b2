/** Subscribes to every sample of some channels, and filters them in the browser. */

import type { Frame, Subscription } from "../live/frame";
import { type Receive, subscribe } from "../live/subscriptions";
import { ChannelFilter, design, type Filters } from "./filters";

export function subscribeFiltered(wanted: Subscription, filters: Filters, receive: Receive) {
  const sent = [...new Set([...wanted.channels, ...filters.reference])].sort((a, b) => a - b);
  const reference = filters.reference.map((position) => sent.indexOf(position));
  const sections = design(filters);
  const lanes = wanted.channels.map((position) => ({
    column: sent.indexOf(position),
    referred: filters.referred.includes(position),
    filter: new ChannelFilter(sections, !filters.highPassHz),
  }));
  const reduce = wanted.bucket_ms ? reducer(wanted.bucket_ms / 1000, lanes.length) : undefined;

  return subscribe({ ...wanted, channels: sent, bucket_ms: null }, (frame, follows) => {
    const restarts = new Set(follows ? frame.breaks : [0, ...frame.breaks]);
    const values = new Float32Array(frame.count * lanes.length);
    for (let point = 0, out = 0; point < frame.count; point++) {
      if (restarts.has(point)) for (const { filter } of lanes) filter.restart();
      const row = point * sent.length;
      let mean = 0;
      for (const column of reference) {
        mean += (frame.lows[row + column] as number) / reference.length;
      }
      for (const { column, referred, filter } of lanes) {
        values[out++] = filter.step((frame.lows[row + column] as number) - (referred ? mean : 0));
      }
    }
    const filtered = { ...frame, channels: wanted.channels, lows: values, highs: values };
    receive(reduce ? reduce(filtered, follows) : filtered, follows);
  });
}

/** As the server reduces: whole buckets only, and a break where a gap empties one. */
function reducer(bucketS: number, channels: number) {
  let open: { bucket: number; timeS: number; broken: boolean } | undefined;
  const [low, high] = [new Float32Array(channels), new Float32Array(channels)];
  return (frame: Frame, follows: boolean): Frame => {
    const [times, lows, highs, breaks]: [number[], number[], number[], number[]] = [[], [], [], []];
    if (!follows) open = undefined;
    for (let point = 0; point < frame.count; point++) {
      const timeS = frame.times[point] as number;
      const bucket = Math.floor(timeS / bucketS);
      if (bucket !== open?.bucket) {
        if (open) {
          if (open.broken) breaks.push(times.length);
          times.push(open.timeS);
          lows.push(...low);
          highs.push(...high);
        }
        const skips = open !== undefined && bucket - open.bucket > 1;
        open = { bucket, timeS, broken: skips && frame.breaks.includes(point) };
        low.fill(Number.POSITIVE_INFINITY);
        high.fill(Number.NEGATIVE_INFINITY);
      }
      for (let lane = 0; lane < channels; lane++) {
        const value = frame.lows[point * channels + lane] as number;
        low[lane] = Math.min(low[lane] as number, value);
        high[lane] = Math.max(high[lane] as number, value);
      }
    }
    return {
      ...frame,
      count: times.length,
      breaks,
      times: Float64Array.from(times),
      lows: Float32Array.from(lows),
      highs: Float32Array.from(highs),
    };
  };
}
