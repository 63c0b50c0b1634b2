import type { ComponentChildren } from "preact";
import { useState } from "preact/hooks";
import { me } from "../api/person";
import { chosenFilters } from "../cage/chosenFilters";
import { FilterChoices } from "../cage/FilterChoices";
import { joined } from "../format";
import { Choice } from "../traces/Choice";
import { ScaleChoice } from "../traces/ScaleChoice";
import { VideoPanel } from "../video/VideoPanel";
import { changeSettings, setting } from "../viewSettings";
import { ChannelChoice } from "./ChannelChoice";
import { type Clock, spanInWords } from "./clockTime";
import { type Overlays, Plot } from "./Plot";
import { Spectrogram } from "./Spectrogram";
import { maxFilteredS } from "./samples";
import type { Shown } from "./shown";
import type { SampleSource } from "./source";
import type { Viewport } from "./span";
import { Position, Transport } from "./Transport";

interface Props extends Overlays {
  source: SampleSource;
  shown: Shown;
  viewport: Viewport;
  clock: Clock;
  /** This names the button that zooms out fully. Without it there are no such buttons or keys. */
  whole?: string;
  /** This goes above the traces, on the same axis. */
  tracks?: ComponentChildren;
  /** If this is given, it says why neither filters nor a spectrogram can be shown. */
  uneven?: string;
  sinceStart?: (timeS: number) => string;
  footnote?: string;
  children?: ComponentChildren;
}

/** Shows any source's samples, with the choice of channels, filters and a spectrogram. */
export function Viewer(props: Props) {
  const { source, shown, viewport, clock, events, shaded, editable, uneven } = props;
  const { stream, channels } = shown;
  const { startS, spanS } = viewport.now();
  const [choosing, setChoosing] = useState(false);
  const [filtering, setFiltering] = useState(false);

  const from = clock.dateAndTime(startS, spanS < 10 ? 3 : 0);
  const cursorS = viewport.cursorS();
  const { filters, words } = chosenFilters(stream, { stored: true });
  const maxS = words ? maxFilteredS(filters, channels.length) : 0;
  const isFiltered = spanS <= maxS && !uneven;
  const hasSpectrogram = filters.rateHz > 0 && setting("spectrum") !== null;
  return (
    <section class="viewer stream panel" aria-label="Viewer">
      <header>
        {props.whole && <Transport viewport={viewport} whole={props.whole} />}
        <p class="in-view">
          <b>{spanInWords(spanS)}</b> from {from} {clock.zone}
        </p>
        <div class="row">
          {shown.streams.length > 1 && (
            <Choice
              label="Stream"
              value={shown.name}
              options={shown.streams.map((name) => [name, name])}
              choose={(stream) => changeSettings({ stream, channel: null })}
            />
          )}
          <button type="button" aria-expanded={choosing} onClick={() => setChoosing(!choosing)}>
            Channels {channels.length}/{shown.offered.length}
          </button>
          <button type="button" aria-expanded={filtering} onClick={() => setFiltering(!filtering)}>
            Filters
          </button>
          {filters.rateHz > 0 && (
            <button
              type="button"
              aria-pressed={hasSpectrogram}
              onClick={() =>
                changeSettings({ spectrum: hasSpectrogram ? null : (channels[0]?.name ?? null) })
              }
            >
              Spectrogram
            </button>
          )}
          <ScaleChoice stream={stream.name} unit={shown.unit} />
        </div>
      </header>
      {choosing && <ChannelChoice shown={shown} />}
      {filtering && <FilterChoices stream={stream} stored />}
      {isFiltered && <p class="display-only">Display only: {words}</p>}
      {uneven && (words || hasSpectrogram) && <p class="problem caution">{uneven}</p>}
      {words && !isFiltered && !uneven && (
        <p class="problem caution">
          These traces are not filtered.{" "}
          {maxS
            ? `Zoom in to ${spanInWords(maxS)} or less, or show fewer channels.`
            : "Show fewer channels, or choose a higher edge."}
        </p>
      )}
      {props.tracks}
      <Plot
        {...{ source, stream, channels, events, shaded, editable, viewport, clock }}
        onWidth={props.onWidth}
        filters={isFiltered ? filters : null}
      />
      {hasSpectrogram && !uneven && (
        <Spectrogram
          {...{ source, stream, channels }}
          rateHz={filters.rateHz}
          span={{ startS, spanS }}
        />
      )}
      <Position viewport={viewport} words={from} />
      {me.value?.video && <VideoPanel {...{ source, viewport, clock }} event={editable} />}
      {props.children}
      <footer class="hint">
        <span>
          {cursorS === null
            ? "Scroll or pinch to zoom, drag to move, click to read values."
            : joined([
                `Cursor at ${clock.dateAndTime(cursorS, 3)} ${clock.zone}`,
                props.sinceStart?.(cursorS),
              ])}
        </span>
        <span>{props.footnote ?? `Clock time in ${clock.zone}`}</span>
      </footer>
    </section>
  );
}
