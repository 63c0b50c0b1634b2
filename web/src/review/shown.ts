/** Works out which stream and channels the address asks for. */

import type { Recording } from "../api/types";
import { withPairs } from "../traces/pairs";
import { setting, settingList } from "../viewSettings";

const AT_FIRST = 16;
export const MAX_CHANNELS = 64;

/** Channels share a scale, so a stream with several units is offered once for each. */
export function shownOf({ streams }: Pick<Recording, "streams">) {
  const groups = streams
    .filter(({ name }) => name !== "spikes") // its columns are a waveform, not channels
    .toSorted((a, b) => Number(b.name === "neural") - Number(a.name === "neural"))
    .map(withPairs)
    .flatMap((stream) =>
      [...new Set(stream.channels.map(({ unit }) => unit))].map((unit, at) => ({
        name: at ? `${stream.name} (${unit})` : stream.name,
        stream,
        unit,
        offered: stream.channels.filter((channel) => channel.unit === unit),
      })),
    );
  const group = groups.find(({ name }) => name === setting("stream")) ?? groups[0];
  if (!group) return null;
  const chosen = group.offered.filter(({ name }) => settingList("channel").includes(name));
  const channels = chosen.length ? chosen : group.offered.slice(0, AT_FIRST);
  return {
    ...group,
    streams: groups.map(({ name }) => name),
    channels: channels.slice(0, MAX_CHANNELS),
  };
}

export type Shown = NonNullable<ReturnType<typeof shownOf>>;
