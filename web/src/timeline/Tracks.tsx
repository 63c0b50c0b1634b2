import { useLayoutEffect, useRef } from "preact/hooks";
import { joined } from "../format";
import { type Clock, spanInWords } from "../review/clockTime";
import { drawCursor, drawTimeAxis } from "../review/drawing";
import type { Viewport } from "../review/span";
import { useGestures } from "../review/useGestures";
import { freshContext } from "../traces/canvas";
import { palette } from "../traces/palette";
import { useWidthOnScreen } from "../traces/useWidthOnScreen";
import { drawTracks, lanesOf, type SubjectTracks } from "./drawTracks";
import type { History } from "./history";

const LANE_PX = 18;

interface Props {
  history: History;
  tracks?: SubjectTracks;
  loading: boolean;
  viewport: Viewport;
  clock: Clock;
}

function totalsInWords({ totals, start_s, stop_s }: SubjectTracks): string {
  const sum = (name: string) => (totals[name] ?? []).reduce((a, b) => a + b, 0);
  const [spanS, recordedS, examinedS] = [stop_s - start_s, sum("recorded_s"), sum("examined_s")];
  const seizures = ["accepted", "unreviewed", "disputed", "rejected"].map(
    (status) => sum(status) > 0 && `${sum(status)} ${status}`,
  );
  const isPart = examinedS < 0.999 * recordedS;
  const searched = examinedS ? `${spanInWords(examinedS)} searched` : "not searched for";
  const scoredS = sum("wake_s") + sum("nrem_s") + sum("rem_s");
  const percent = (name: string) => `${Math.round((100 * sum(name)) / scoredS)} %`;
  return joined(
    [
      recordedS
        ? `${spanInWords(recordedS)} recorded of ${spanInWords(spanS)}`
        : "Nothing recorded",
      recordedS > 0 && `Seizures: ${joined([...seizures, isPart && searched]) || "none"}`,
      scoredS > 0 && `NREM ${percent("nrem_s")}, REM ${percent("rem_s")}`,
      sum("delivered") + sum("sham") > 0 &&
        `Stimuli: ${sum("delivered")} delivered, ${sum("sham")} sham (grey)`,
    ],
    " · ",
  );
}

/** Shows what happened to a subject, on the same axis as the traces below. */
export function Tracks({ history, tracks, loading, viewport, clock }: Props) {
  const canvas = useRef<HTMLCanvasElement>(null);
  const width = useWidthOnScreen(canvas);
  const [span, cursorS, colours] = [viewport.now(), viewport.cursorS(), palette.value];
  const lanes = lanesOf(history);
  useLayoutEffect(() => {
    if (!canvas.current || !width) return;
    const context = freshContext(canvas.current);
    const area = { left: 0, top: 0, width: canvas.current.width, height: canvas.current.height };
    const view = { context, pixelRatio: devicePixelRatio, ...area, ...span };
    drawTimeAxis(view, clock, colours);
    drawTracks(view, history, tracks, colours);
    if (cursorS !== null) drawCursor(view, cursorS, colours.cursor);
  }, [history, tracks, width, colours, cursorS, span.startS, span.spanS]);
  return (
    <section aria-label="Tracks" aria-busy={loading}>
      <div class="traces" style={{ height: `${LANE_PX * lanes.length}px` }}>
        <ol class="channel-names">
          {lanes.map((name) => (
            <li key={name}>{name}</li>
          ))}
        </ol>
        <canvas
          ref={canvas}
          role="img"
          aria-label="Light, coverage, treatments, stimuli, sleep and seizures over time"
          {...useGestures(viewport)}
        />
        <div class="track-groups">
          <span>Sleep</span>
          <span>Seizures</span>
        </div>
      </div>
      <p class="hint totals">{tracks ? totalsInWords(tracks) : "Loading…"}</p>
    </section>
  );
}
