/** Subscribes to every sample of some channels, and filters them in the browser. */

import type { Frame, Subscription } from "../live/frame";
import { subscribe } from "../live/subscriptions";
import { ChannelFilter, design, type Filters } from "./filters";

type Receive = (frame: Frame, follows: boolean) => void;

const shared = new Map<string, { receivers: Set<Receive>; stop: () => void }>();

/** With a common average every bank needs the same channels, which should be sent once. */
function subscribeOnce(wanted: Subscription, receive: Receive): () => void {
  const key = JSON.stringify([wanted.device, wanted.stream, wanted.channels]);
  const receivers = shared.get(key)?.receivers ?? new Set<Receive>();
  const stop =
    shared.get(key)?.stop ??
    subscribe(wanted, (frame, follows) => {
      for (const each of receivers) each(frame, follows);
    });
  shared.set(key, { receivers, stop });
  receivers.add(receive);
  return () => {
    receivers.delete(receive);
    if (receivers.size) return;
    shared.delete(key);
    stop();
  };
}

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
  let begun = false;
  return subscribeOnce({ ...wanted, channels: sent, bucket_ms: null }, (frame, sequent) => {
    const follows = begun && sequent;
    begun = true;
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
