import { useLayoutEffect, useMemo, useRef } from "preact/hooks";
import type { Channel, Stream } from "../api/types";
import { amplitude, unitName } from "../format";
import { ProblemNote } from "../shell/ProblemNote";
import { freshContext } from "../traces/canvas";
import { drawEventLines } from "../traces/eventLines";
import type { Filters } from "../traces/filters";
import { Gain } from "../traces/gain";
import { drawGaps } from "../traces/gaps";
import { drawLanes } from "../traces/lanes";
import { palette } from "../traces/palette";
import { AXIS_PX, LABELS_PX } from "../traces/plot";
import { chosenScale } from "../traces/ScaleChoice";
import { useWidthOnScreen } from "../traces/useWidthOnScreen";
import type { Clock } from "./clockTime";
import { drawCursor, drawDots, drawTimeAxis } from "./drawing";
import { labelledByZone, type RecordedEvent } from "./events";
import { SampleTable } from "./SampleTable";
import { useSamples, valueAt } from "./samples";
import { drawHandles, drawShaded, type Editable, type Shaded, useDraggedEdges } from "./shading";
import type { SampleSource } from "./source";
import type { Viewport } from "./span";
import { useGestures } from "./useGestures";

/** These are what can be drawn along with the traces. */
export interface Overlays {
  events?: RecordedEvent[];
  shaded?: Shaded[];
  editable?: Editable;
  /** This is told the traces' width, with which the next ones can be fetched ahead. */
  onWidth?: (width: number) => void;
}

interface Props extends Overlays {
  source: SampleSource;
  stream: Stream;
  /** There is at least one channel, and all have the same unit. */
  channels: Channel[];
  viewport: Viewport;
  clock: Clock;
  filters: Filters | null;
}

export function Plot(props: Props) {
  const { source, stream, channels, events, shaded, editable, viewport, clock, filters } = props;
  const canvas = useRef<HTMLCanvasElement>(null);
  const lastWidth = useRef(0);
  const width = useWidthOnScreen(canvas) || lastWidth.current;
  lastWidth.current = width;
  useLayoutEffect(() => void (width && props.onWidth?.(width)), [width]);
  const names = channels.map(({ name }) => name);
  const first = channels[0] as Channel;
  const span = viewport.now();
  const {
    value: samples,
    problem,
    loading,
  } = useSamples(source, stream, names, span, width, filters);
  const buffer = samples?.buffer;
  const [from = 0, to = 0] = [0, span.spanS].map((s) => buffer?.indexAt(span.startS + s));

  const gain = useMemo(() => new Gain(first), [samples?.traces]);
  // Fitted once for each reply, so that the traces do not jump about during a drag.
  const offsets = useMemo(() => {
    if (!buffer) return [];
    const [start, end] = to > from ? [from, to] : [0, buffer.length];
    const levels = names.map((_, lane) => buffer.level(lane, start, end));
    const rms = levels.map((level) => level.rms);
    if (buffer.length) gain.fit([...names.keys()], rms);
    return levels.map(({ offset }) => offset);
  }, [samples]);
  const bar = chosenScale(stream.name, first.unit) ?? gain.bar.peek();
  const roomPx = Math.max(260, Math.min(innerHeight - 400, 1.1 * width));
  const lanePx = Math.min(200, Math.max(24, 2 * Math.round(roomPx / 2 / names.length)));
  const colours = palette.value;
  const cursorS = viewport.cursorS();
  const gestures = useGestures(viewport);
  const { edited, handlers } = useDraggedEdges(editable, span, gestures);
  const layout = JSON.stringify([width, lanePx, bar, cursorS, span, edited, clock.zone]);

  useLayoutEffect(() => {
    if (!canvas.current || !width) return;
    const context = freshContext(canvas.current);
    const pixelRatio = devicePixelRatio;
    const [top, height] = [LABELS_PX * pixelRatio, lanePx * names.length * pixelRatio];
    const view = {
      context,
      pixelRatio,
      left: 0,
      top,
      width: canvas.current.width,
      height,
      ...span,
    };
    drawTimeAxis(view, clock, colours);
    if (samples) drawGaps(view, samples.gaps, colours.gap);
    drawShaded(view, [...(shaded ?? []), ...(edited ? [edited] : [])], colours);
    if (buffer && bar) {
      drawLanes(view, buffer, offsets, bar, colours.trace);
      drawDots(view, buffer, offsets, bar, stream.nominal_rate_hz ?? 1000, colours.trace);
    }
    const drawn = labelledByZone(events ?? []).map((event) => ({ ...event, device: null }));
    drawEventLines(view, drawn, colours, true);
    if (edited) drawHandles(view, edited, colours);
    if (cursorS !== null) drawCursor(view, cursorS, colours.cursor);
  }, [samples, events, shaded, colours, layout]);

  const nearS = Math.max((2 * span.spanS) / width, 0.6 / (stream.nominal_rate_hz ?? 1000));
  const away = (point: number) => Math.abs((buffer?.times[point] ?? 0) - (cursorS ?? Number.NaN));
  const after = buffer?.indexAt(cursorS ?? 0) ?? 0;
  const atCursor = [after - 1, after]
    .filter((point) => point >= from && point < to && away(point) <= nearS)
    .sort((a, b) => away(a) - away(b))[0];
  const unit = unitName(first.unit);
  const noteClass = (cursorS ?? 0) < span.startS + span.spanS / 2 ? "lane-note right" : "lane-note";
  const margins = { paddingTop: `${LABELS_PX}px`, paddingBottom: `${AXIS_PX}px` };
  const size = {
    height: `${LABELS_PX + lanePx * names.length + AXIS_PX}px`,
    "--letters": Math.max(...names.map((name) => name.length)),
  };
  return (
    <>
      <ProblemNote problem={problem} />
      <div class="traces" style={size} aria-busy={loading}>
        <ol class="channel-names" style={margins}>
          {names.map((name) => (
            <li key={name} title={name}>
              {name}
            </li>
          ))}
        </ol>
        <canvas ref={canvas} role="img" aria-label="Recorded traces" {...gestures} {...handlers} />
        <div class="scale" style={{ ...margins, "--lane": `${lanePx}px` }}>
          {bar && <span class="scale-bar">{amplitude(bar, first.unit)}</span>}
        </div>
        {buffer &&
          atCursor !== undefined &&
          names.map((name, lane) => (
            <span key={name} class={noteClass} style={{ top: `${LABELS_PX + lane * lanePx}px` }}>
              {valueAt(buffer, atCursor, lane)} {unit}
            </span>
          ))}
        {!loading && buffer && to === from && <span class="not-live">No samples here</span>}
      </div>
      {buffer && <SampleTable {...{ buffer, from, to, names, unit, clock }} />}
    </>
  );
}
