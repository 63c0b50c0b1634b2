import { answer, api } from "../api/client";
import { me } from "../api/person";
import type { Recording } from "../api/types";
import { useFetched, usePolling } from "../api/useFetched";
import { findDevice } from "../devices/choices";
import { capitalised, joined } from "../format";
import { pageRefusal } from "../people/roles";
import { href, parse } from "../route";
import { ProblemNote } from "../shell/ProblemNote";
import { hrefWith, setting, settingList } from "../viewSettings";
import { About } from "./About";
import { loadRecording, recordingsKey } from "./loading";
import { RecordingViewer, WithoutSamples } from "./RecordingViewer";
import { shownOf } from "./shown";
import { rounded, viewportOf } from "./span";
import { isUnfinished, lengthOf, startOf, TONES } from "./wording";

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
            {joined([subject && device, startOf(recording), lengthOf(recording)], " · ")}
          </p>
        </div>
        <Related recording={recording} />
      </div>
      <ProblemNote problem={problem} />
      {recording.problem && <p class="problem">{recording.problem}</p>}
      {shown ? (
        <RecordingViewer {...{ recording, shown }} />
      ) : (
        <WithoutSamples recording={recording} />
      )}
      <About recording={recording} changed={reload} />
    </div>
  );
}

/** Returns the window and the channels that the person has chosen in the viewer, for an export. */
function partInView(recording: Recording) {
  const shown = shownOf(recording);
  const view = viewportOf(recording, shown?.stream.nominal_rate_hz ?? null);
  const { startS, spanS } = view.now();
  const isPart = spanS < view.wholeS;
  const hasChannels = settingList("channel").length > 0;
  return {
    start_s: isPart ? rounded(startS) : null,
    stop_s: isPart ? rounded(startS + spanS) : null,
    stream: shown && (hasChannels || setting("stream")) ? shown.stream.name : null,
    channel: shown && hasChannels ? shown.channels.map(({ name }) => name) : null,
  };
}

/** Returns the span in view, on the subject's axis. */
function placeOnTimeline(recording: Recording): Record<string, number> {
  if (!recording.start_time || !recording.start_time_known) return {};
  const { startS, spanS } = viewportOf(recording, null).now();
  const zeroS = Date.parse(recording.start_time) / 1000;
  return { start_s: rounded(zeroS + startS), span_s: rounded(spanS) };
}

const findOne = async (query: { id?: string[]; continues?: string }) =>
  (await answer(api.GET("/api/v1/recordings", { params: { query: { ...query, limit: 1 } } })))[0];

function Related({ recording }: { recording: Recording }) {
  const { id, device, subject, state, continues } = recording;
  const { value: [before, after] = [] } = useFetched(
    () =>
      Promise.all([
        continues ? findOne({ id: [continues] }) : undefined,
        findOne({ continues: id }),
      ]),
    `${state}/${recordingsKey(findDevice(device))}`,
  );
  const links: [string, string | false | null | undefined][] = [
    ["← Continues", before && href("recording", before.id)],
    ["Continued by →", after && href("recording", after.id)],
    ["Timeline", subject && hrefWith(href("subject", subject.id), placeOnTimeline(recording))],
    ["Stimulation report", device && href("report", id)],
    ["Analyse", device && href("analysis", id)],
    ["Score sleep", device && href("scoring", id)],
    ["Behaviour", device && href("behaviour", id)],
    ["Video", device && me.value?.video && href("video", id)],
    ["Export", device && hrefWith(href("export", id), partInView(recording))],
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
