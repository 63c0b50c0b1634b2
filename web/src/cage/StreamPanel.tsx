import { useLayoutEffect, useMemo, useState } from "preact/hooks";
import type { Channel, Device, Stream } from "../api/types";
import { capitalised, counted, inWords, rate } from "../format";
import { isLive } from "../live/connection";
import { Gain } from "../traces/gain";
import { withPairs } from "../traces/pairs";
import { chosenScale, ScaleChoice } from "../traces/ScaleChoice";
import { Traces } from "../traces/Traces";
import { changeSettings, setting } from "../viewSettings";
import { chosenFilters } from "./chosenFilters";
import { FilterChoices } from "./FilterChoices";
import { faultsOf, Quality } from "./Quality";
import { SpectrumPanel } from "./spectrum/SpectrumPanel";

// Channels go on canvases of this many, so that those scrolled out of sight cost nothing.
const BANK = 16;

interface Props {
  device: Device;
  stream: Stream;
  unit: string;
  spanS: number;
  pausedAtS: number | null;
}

/** Shows the channels and pairs of a stream that have this unit, at one gain. */
export function StreamPanel({ device, stream: stored, unit, spanS, pausedAtS }: Props) {
  const stream = withPairs(stored);
  const positions = stream.channels.flatMap((channel, at) => (channel.unit === unit ? [at] : []));
  const first = stream.channels[positions[0] ?? 0] as Channel;
  const neural = stream.name === "neural";
  const main = neural && unit === stream.channels[0]?.unit;
  const { filters, words, refusal } = chosenFilters(stored);
  const filtered = main && words !== "";
  const [filtering, setFiltering] = useState(false);
  const gain = useMemo(() => new Gain(first), [words]);
  const scale = chosenScale(stream.name, unit);
  useLayoutEffect(() => {
    gain.chosen.value = scale;
  }, [gain, scale]);

  const banks = Array.from({ length: Math.ceil(positions.length / BANK) }, (_, bank) =>
    positions.slice(bank * BANK, (bank + 1) * BANK),
  );
  const lanePx = Math.min(neural ? 160 : 44, Math.max(32, 2 * Math.round(240 / positions.length)));
  const rateHz = stream.rate_hz ?? stream.nominal_rate_hz;
  const pairs = positions.filter((at) => at >= stored.channels.length).length;
  const longest = Math.max(...stream.channels.map(({ name }) => name.length));
  const analysable = main && filters.rateHz > 0;
  const analysed = analysable && setting("spectrum") !== null;
  const paused = pausedAtS !== null;
  return (
    <div class={analysed ? "with-spectrum" : undefined}>
      <section style={{ "--letters": longest }} class="stream panel" aria-label={stream.name}>
        <header>
          <h2>{stream.name}</h2>
          <span class="muted">
            {counted(positions.length - pairs, "channel")}
            {pairs ? ` · ${counted(pairs, "pair")}` : ""}
            {rateHz ? ` · ${rate(rateHz)}` : ""}
          </span>
          {main && isLive.value && device.brain_state && (
            <p class="brain-state">
              Brain state <b>{capitalised(inWords(device.brain_state))}</b>
            </p>
          )}
          {main && isLive.value && device.brain_state_notice && (
            <p class="brain-state">{device.brain_state_notice}</p>
          )}
          <div class="row">
            {main && (
              <button
                type="button"
                aria-expanded={filtering}
                onClick={() => setFiltering(!filtering)}
              >
                Filters
              </button>
            )}
            {analysable && (
              <button
                type="button"
                aria-pressed={analysed}
                onClick={() => changeSettings({ spectrum: analysed ? null : first.name })}
              >
                Spectrum
              </button>
            )}
            <ScaleChoice stream={stream.name} unit={unit} />
          </div>
        </header>
        {filtering && <FilterChoices stream={stored} paused={paused} />}
        {main && refusal && !filtering && <p class="hint">{refusal}</p>}
        {filtered && <p class="display-only">Display only: {words}</p>}
        {banks.map((bank) => (
          <Traces
            key={bank[0]}
            {...{ device, stream, lanePx, spanS, gain, pausedAtS }}
            positions={bank}
            filters={filtered ? filters : undefined}
            faults={neural ? faultsOf(device) : undefined}
            annotated
          />
        ))}
        {main && <Quality device={device} stream={stored} />}
      </section>
      {analysed && <SpectrumPanel {...{ device, stream, positions, filters, words, paused }} />}
    </div>
  );
}
