import { useMemo, useState } from "preact/hooks";
import { answer, api } from "../api/client";
import { AnnotationsPanel, shadedOf } from "../review/AnnotationsPanel";
import { EventsCut, EventsPanel } from "../review/EventsPanel";
import { useEventsInView } from "../review/events";
import { shownOf } from "../review/shown";
import { rounded, viewportIn } from "../review/span";
import { useNewest } from "../review/useNewest";
import { Viewer } from "../review/Viewer";
import { ProblemNote, Warnings } from "../shell/ProblemNote";
import {
  clockIn,
  DAY_S,
  extentOf,
  type History,
  periodsIn,
  streamOf,
  subjectEvents,
  subjectSource,
} from "./history";
import { RecordingsPanel, TreatmentsPanel } from "./Panels";
import { Tracks } from "./Tracks";

const BIN_PX = 2.5;
// Over a longer span, events and annotations would hide the traces, and the tracks count them.
const MAX_DETAILED_S = 1.1 * DAY_S;
const UNEVEN = "The sampling rate changes within this view. Zoom in for filters and a spectrogram.";

/** Shows a subject that has been recorded: its tracks, its traces, and lists of what is in view. */
export function Timeline({ id, history }: { id: string; history: History }) {
  const { periods, treatments } = history;
  const fastestHz = Math.max(...periods.map(({ stream }) => stream.nominal_rate_hz ?? 0));
  const viewport = viewportIn(extentOf(history), fastestHz);
  const span = viewport.now();
  const inView = periodsIn(periods, span);
  const clock = clockIn(inView[0].time_zone);
  const shown = shownOf({ streams: [streamOf(inView)] });
  const isEven = new Set(inView.map(({ stream }) => stream.nominal_rate_hz)).size === 1;
  const [ofSamples, setOfSamples] = useState<string[]>([]);

  // Each new history may come with new verdicts, which nothing announces.
  const loadedMs = useMemo(Date.now, [history]);
  const query = {
    start_s: rounded(span.startS),
    stop_s: rounded(span.startS + span.spanS),
    bins: Math.round(innerWidth / BIN_PX),
  };
  const params = { path: { id }, query };
  const fetched = useNewest(
    (signal) => answer(api.GET("/api/v1/subjects/{id}/timeline", { params, signal })),
    JSON.stringify([params, loadedMs]),
  );
  const { value: tracks, loading } = fetched;
  const isDetailed = span.spanS <= MAX_DETAILED_S;
  const load = subjectEvents(id);
  const { events, cut, problem } = useEventsInView(isDetailed ? load : null, viewport);
  const annotations = tracks ? tracks.annotations : [];
  const shaded = useMemo(() => shadedOf((isDetailed && annotations) || []), [tracks, isDetailed]);
  const warnings = new Set([...history.warnings, ...(tracks?.warnings ?? []), ...ofSamples]);
  return (
    <>
      <Warnings warnings={[...warnings]} />
      {shown && (
        <Viewer
          {...{ shown, viewport, clock, events, shaded }}
          source={subjectSource(id, history, setOfSamples)}
          whole="Whole timeline"
          uneven={isEven ? undefined : UNEVEN}
          tracks={<Tracks {...{ history, tracks, loading, viewport, clock }} />}
        >
          <ProblemNote problem={fetched.problem ?? problem} />
          {cut && <EventsCut {...{ events, clock }} />}
        </Viewer>
      )}
      <div class="beside">
        <AnnotationsPanel {...{ annotations, viewport, clock }} />
        <TreatmentsPanel {...{ treatments, viewport, clock }} />
        <EventsPanel
          {...{ load, events, cut, viewport, clock }}
          none={isDetailed ? undefined : "Zoom in to a day or less to list them."}
        />
        <RecordingsPanel recordings={tracks?.recordings} {...{ viewport, clock }} />
      </div>
    </>
  );
}
