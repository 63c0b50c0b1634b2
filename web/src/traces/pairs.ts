import type { Channel, Stream } from "../api/types";

/** Pairs take the positions after the stream's channels, as they do on the WebSocket. */
export function withPairs(stream: Stream): Stream {
  const pairs = stream.pairs.map(({ name, channel }) => ({
    ...(stream.channels.find((each) => each.name === channel) as Channel),
    name,
  }));
  return { ...stream, channels: [...stream.channels, ...pairs] };
}
