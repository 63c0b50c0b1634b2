import { useLayoutEffect, useMemo, useRef } from "preact/hooks";
import type { Channel, Stream } from "../api/types";
import { Analyser } from "../cage/spectrum/analyser";
import {
  DECADES,
  decade,
  frequencyTicks,
  GRADIENT,
  spectrogramPicture,
} from "../cage/spectrum/charts";
import { chosenTop } from "../cage/spectrum/SpectrumPanel";
import { rate, unitName } from "../format";
import { ProblemNote } from "../shell/ProblemNote";
import { Choice } from "../traces/Choice";
import { freshContext } from "../traces/canvas";
import { useWidthOnScreen } from "../traces/useWidthOnScreen";
import { changeSettings, setting } from "../viewSettings";
import { spanInWords } from "./clockTime";
import { loadEverySample, maxUnreducedS } from "./points";
import type { SampleSource } from "./source";
import { rounded, type Span } from "./span";
import { useNewest } from "./useNewest";

const MAX_COLUMNS = 300;
const MIN_HOP_S = 0.1;

interface Props {
  source: SampleSource;
  stream: Stream;
  rateHz: number;
  channels: Channel[];
  span: Span;
}

async function analyse({ source, stream, rateHz, span }: Props, name: string, signal: AbortSignal) {
  const hopS = Math.max(MIN_HOP_S, span.spanS / MAX_COLUMNS, 1 / rateHz);
  const analyser = new Analyser(rateHz, hopS, Number.POSITIVE_INFINITY);
  const halfS = analyser.size / rateHz / 2;
  const start_s = rounded(span.startS - halfS - hopS);
  const stop_s = rounded(span.startS + span.spanS + halfS + hopS);
  const query = { stream: stream.name, channels: [name], start_s, stop_s };
  analyser.append(await loadEverySample(source, query, rateHz, signal), false);
  // A column is timed by its window's end, and belongs under the window's middle.
  const firstHop = Math.floor((span.startS + halfS) / hopS);
  const count = Math.ceil(span.spanS / hopS) + 2;
  const place = (timeS: number) => Math.floor(timeS / hopS) - firstHop;
  const fromS = (firstHop - 0.5) * hopS - halfS;
  return { key: source.key, name, analyser, count, place, fromS, hopS };
}

/**
 * Shows the unfiltered spectrogram of one channel, on the same time axis as the traces above it.
 */
export function Spectrogram(props: Props) {
  const { source, stream, rateHz, channels, span } = props;
  const channel = channels.find(({ name }) => name === setting("spectrum")) ?? channels[0];
  const { name = "", unit = "" } = channel ?? {};
  const { tops, topHz } = chosenTop(rateHz);
  const maxS = maxUnreducedS(rateHz, 1);
  const fits = span.spanS <= maxS;
  const key = fits ? JSON.stringify([source.key, stream.name, name, span]) : null;
  const { value, problem, loading } = useNewest((signal) => analyse(props, name, signal), key);

  const drawn = useMemo(() => {
    if (!fits || value?.name !== name || value.key !== source.key) return null;
    const { columns, binHz } = value.analyser;
    const inRange = columns.map(({ density }) =>
      density.subarray(1, Math.floor(topHz / binHz) + 1),
    );
    const highest = Math.max(0, ...inRange.map((density) => Math.max(...density)));
    const topDecade = highest ? Math.ceil(Math.log10(highest)) : 4;
    const picture = spectrogramPicture(columns, value.count, value.place, {
      binHz,
      topHz,
      topDecade,
    });
    return { ...value, topDecade, picture };
  }, [value, name, source.key, topHz, fits]);

  const canvas = useRef<HTMLCanvasElement>(null);
  const width = useWidthOnScreen(canvas);
  useLayoutEffect(() => {
    if (!canvas.current || !width) return;
    const context = freshContext(canvas.current);
    if (!drawn) return;
    const pxPerS = canvas.current.width / span.spanS;
    const [left, across] = [drawn.fromS - span.startS, drawn.count * drawn.hopS];
    context.imageSmoothingEnabled = false;
    context.drawImage(drawn.picture, left * pxPerS, 0, across * pxPerS, canvas.current.height);
  }, [drawn, width, span.startS, span.spanS]);

  const letters = Math.max(...channels.map((each) => each.name.length));
  return (
    <section class="spectrogram" aria-label="Spectrogram" aria-busy={fits && loading}>
      <div class="traces" style={{ "--letters": letters }}>
        <ol class="frequencies">
          {frequencyTicks(topHz).map(([share, label]) => (
            <li key={label} style={{ bottom: `${100 * share}%` }}>
              {label}
            </li>
          ))}
        </ol>
        <canvas ref={canvas} role="img" aria-label={`Spectrogram of ${name}`} />
        {!fits && <span class="not-live">Zoom in to {spanInWords(maxS)} or less</span>}
      </div>
      <div class="row">
        <Choice
          label="Channel"
          value={name}
          options={channels.map((each) => [each.name, each.name])}
          choose={(spectrum) => changeSettings({ spectrum })}
        />
        <Choice
          label="Up to"
          value={topHz}
          options={tops.map((hz) => [hz, rate(hz)])}
          choose={(top_hz) => changeSettings({ top_hz })}
        />
        {drawn && (
          <span class="hint">
            Unfiltered, by Hz: {decade(drawn.topDecade - DECADES)}{" "}
            <i style={{ background: GRADIENT }} /> {decade(drawn.topDecade)} {unitName(unit)}²/Hz
          </span>
        )}
      </div>
      <ProblemNote problem={problem} />
    </section>
  );
}
