import { answer, api } from "../api/client";
import type { Recording } from "../api/types";
import { useFetched, usePolling } from "../api/useFetched";
import { findDevice } from "../devices/choices";
import { capitalised, duration, joined } from "../format";
import { pageRefusal } from "../people/roles";
import { href, parse } from "../route";
import { ProblemNote } from "../shell/ProblemNote";
import { About } from "./About";
import { loadRecording, recordingsKey } from "./loading";
import { shownOf } from "./shown";
import { Viewer } from "./Viewer";
import { isUnfinished, startOf, TONES } from "./wording";

const POLL_MS = 1000;

export function RecordingPage({ id }: { id: string }) {
  const fetched = useFetched(() => loadRecording(id));
  const { value: recording, problem, reload } = fetched;
  usePolling(fetched, recording && isUnfinished(recording) && POLL_MS);

  if (!recording) {
    return (
      <div class="review">
        <h1>{id}</h1>
        <p class={problem ? "problem" : "muted"}>{problem?.message ?? "Loading…"}</p>
        <a href={href("recordings")}>See all recordings</a>
      </div>
    );
  }
  const { subject, device, state } = recording;
  const shown = shownOf(recording);
  return (
    <div class="review">
      <div class="identity">
        <div>
          <div class="row">
            <h1>{subject?.id ?? device ?? id}</h1>
            <span class={`state ${state === "failed" ? "bad" : (TONES[state] ?? "muted")}`}>
              {capitalised(state)}
            </span>
          </div>
          <p class="muted">
            {joined([subject && device, startOf(recording), duration(recording.duration_s)], " · ")}
          </p>
        </div>
        <Related recording={recording} />
      </div>
      <ProblemNote problem={problem} />
      {recording.problem && <p class="problem">{recording.problem}</p>}
      {shown ? <Viewer {...{ recording, shown }} /> : <p class="no-samples panel">No samples</p>}
      <About recording={recording} changed={reload} />
    </div>
  );
}

function Related({ recording }: { recording: Recording }) {
  const { id, device, state, continues } = recording;
  const query = { device, limit: 10_000 };
  const { value: others } = useFetched(
    () => answer(api.GET("/api/v1/recordings", { params: { query } })),
    `${state}/${recordingsKey(findDevice(device))}`,
  );
  const before = others?.find((other) => other.id === continues);
  const after = others?.find((other) => other.continues === id);
  const links: [string, string | false | null | undefined][] = [
    ["← Continues", before && href("recording", before.id)],
    ["Continued by →", after && href("recording", after.id)],
    ["Stimulation report", device && href("report", id)],
    ["Analyse", device && href("analysis", id)],
    ["Score sleep", device && href("scoring", id)],
    ["Behaviour", device && href("behaviour", id)],
    ["Export", device && href("export", id)],
    ["Cage", device && findDevice(device) && href("cage", device)],
  ];
  return (
    <div class="row">
      {links.map(
        ([text, to]) =>
          to &&
          !pageRefusal(parse(to).page) && (
            <a key={text} class="button" href={to}>
              {text}
            </a>
          ),
      )}
    </div>
  );
}
