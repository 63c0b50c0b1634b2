import { useMemo, useState } from "preact/hooks";
import { answer, api, withId } from "../api/client";
import type { Recording } from "../api/types";
import { useFetched, usePolling } from "../api/useFetched";
import { duration } from "../format";
import { ProblemNote } from "../shell/ProblemNote";
import { setting } from "../viewSettings";
import { AnnotationsPanel, shadedOf } from "./AnnotationsPanel";
import { RecordingClock } from "./clockTime";
import { EventsCut, EventsPanel } from "./EventsPanel";
import { MAX_EVENTS, NO_EVENTS, recordingEvents, useEventsInView } from "./events";
import type { Shown } from "./shown";
import { recordingSource } from "./source";
import { viewportOf } from "./span";
import { TimedNotes } from "./TimedNotes";
import { Viewer } from "./Viewer";

const POLL_MS = 1000;
const ANNOTATIONS_POLL_MS = 30_000; // nothing announces a detection or a verdict

export function RecordingViewer({ recording, shown }: { recording: Recording; shown: Shown }) {
  const { id } = recording;
  const viewport = viewportOf(recording, shown.stream.nominal_rate_hz);
  const clock = new RecordingClock(recording);
  const [revision, setRevision] = useState(0);
  const load = recordingEvents(id);
  const { events, cut, problem } = useEventsInView(load, viewport, revision);
  const annotated = useFetched(() =>
    answer(api.GET("/api/v1/recordings/{id}/annotations", withId(id))),
  );
  usePolling(annotated, ANNOTATIONS_POLL_MS);
  const { value: annotations = [] } = annotated;
  const shaded = useMemo(() => shadedOf(annotations), [annotated.value]);
  return (
    <>
      <Viewer
        {...{ shown, viewport, clock, events, shaded }}
        source={recordingSource(recording)}
        whole="Whole recording"
        sinceStart={(timeS) => `${duration(Math.max(0, timeS))} in`}
        footnote={recording.start_time_known ? undefined : "The true start time is not known"}
      >
        <ProblemNote problem={problem ?? annotated.problem} />
        {cut && <EventsCut {...{ events, clock }} />}
      </Viewer>
      <div class="beside">
        <EventsPanel {...{ load, events, cut, viewport, clock }} />
        <TimedNotes
          {...{ id, viewport, clock, revision }}
          changed={() => setRevision((count) => count + 1)}
        />
        {annotations.length > 0 && <AnnotationsPanel {...{ annotations, viewport, clock }} />}
      </div>
    </>
  );
}

/** A recording whose device sent nothing can still hold markers and other events. */
export function WithoutSamples({ recording }: { recording: Recording }) {
  const { id, state } = recording;
  const load = recordingEvents(id);
  const fetched = useFetched(
    async () => (recording.start_time ? load({ limit: MAX_EVENTS }) : NO_EVENTS),
    state,
  );
  usePolling(fetched, state === "recording" && POLL_MS);
  const { value: events = NO_EVENTS, problem } = fetched;
  const kind = setting("kind");
  return (
    <>
      <p class="no-samples panel">No samples</p>
      <ProblemNote problem={problem} />
      {recording.start_time && (
        <EventsPanel
          load={load}
          events={events.filter((event) => !kind || event.kind === kind)}
          cut={events.length === MAX_EVENTS}
          viewport={viewportOf(recording, null)}
          clock={new RecordingClock(recording)}
        />
      )}
    </>
  );
}
