import { useState } from "preact/hooks";
import type { Channel, Device, Stream } from "../api/types";
import { amplitude, counted, rate } from "../format";
import { Gain } from "../traces/gain";
import { stepsBetween } from "../traces/steps";
import { Traces } from "../traces/Traces";

// Channels go on canvases of this many, so that those scrolled out of sight cost nothing.
const BANK = 16;

interface Props {
  device: Device;
  stream: Stream;
  unit: string;
  spanS: number;
}

/** On the WebSocket, pairs take the positions after the stream's channels. */
function withPairs(stream: Stream): Stream {
  const pairs = stream.pairs.map(({ name, channel }) => ({
    ...(stream.channels.find((each) => each.name === channel) as Channel),
    name,
  }));
  return { ...stream, channels: [...stream.channels, ...pairs] };
}

/** The channels and pairs of a stream that have this unit, at one gain. */
export function StreamPanel({ device, stream: stored, unit, spanS }: Props) {
  const stream = withPairs(stored);
  const positions = stream.channels.flatMap((channel, at) => (channel.unit === unit ? [at] : []));
  const [gain] = useState(() => new Gain(stream.channels[positions[0] ?? 0] as Channel));
  const banks = Array.from({ length: Math.ceil(positions.length / BANK) }, (_, bank) =>
    positions.slice(bank * BANK, (bank + 1) * BANK),
  );
  const tallestPx = stream.name === "neural" ? 160 : 44;
  const lanePx = Math.min(tallestPx, Math.max(32, 2 * Math.round(240 / positions.length)));
  const rateHz = stream.rate_hz ?? stream.nominal_rate_hz;
  const bars = unit === "uV" ? stepsBetween(5, 200_000) : stepsBetween(0.01, 50_000);
  const pairs = positions.filter((at) => at >= stored.channels.length).length;
  const longest = Math.max(...stream.channels.map(({ name }) => name.length));
  return (
    <section style={{ "--letters": longest }} class="stream panel" aria-label={stream.name}>
      <header>
        <h2>{stream.name}</h2>
        <span class="muted">
          {counted(positions.length - pairs, "channel")}
          {pairs ? ` · ${counted(pairs, "pair")}` : ""}
          {rateHz ? ` · ${rate(rateHz)}` : ""}
        </span>
        <label class="row" title="What the scale bar is worth">
          Scale
          <select
            value={gain.chosen.value ?? 0}
            onChange={(event) => {
              gain.chosen.value = Number(event.currentTarget.value) || null;
            }}
          >
            <option value={0}>Auto</option>
            {bars.map((bar) => (
              <option key={bar} value={bar}>
                {amplitude(bar, unit)}
              </option>
            ))}
          </select>
        </label>
      </header>
      {banks.map((bank) => (
        <Traces
          key={bank[0]}
          {...{ device, stream, lanePx, spanS, gain }}
          positions={bank}
          annotated
        />
      ))}
    </section>
  );
}
