import { useEffect } from "preact/hooks";
import { answer, api, withId } from "../api/client";
import type { Recording } from "../api/types";
import { useFetched } from "../api/useFetched";
import { leadsOf } from "../devices/choices";
import { JobProgress } from "../jobs/JobProgress";
import { isUnfinished, useJob } from "../jobs/useJob";
import { loadRecording } from "../review/loading";
import { RecordingHeading } from "../review/RecordingHeading";
import { href } from "../route";
import { useAction } from "../shell/Notices";
import { ProblemNote } from "../shell/ProblemNote";
import { Choice } from "../traces/Choice";
import { changeSettings, chosenSetting, hrefWith, setting } from "../viewSettings";
import type { Correction, Hypnogram } from "./epochs";
import { Scorer } from "./Scorer";
import "./scoring.css";
import { useCorrections } from "./useCorrections";

const EPOCHS_S = [2, 2.5, 4, 5, 8, 10, 20, 30];

/** Returns the scoring that the address asks for. The report gets it too, so that totals agree. */
const scoringParameters = () => ({
  eeg_channel: setting("eeg"),
  emg_channel: setting("emg"),
  epoch_s: chosenSetting("epoch_s", EPOCHS_S) ?? 4,
});

export function ScoringPage({ id }: { id: string }) {
  const { value, problem } = useFetched(() =>
    Promise.all([
      loadRecording(id),
      answer(api.GET("/api/v1/recordings/{id}/sleep-corrections", withId(id))),
    ]),
  );
  const [recording, stored] = value ?? [];
  return (
    <div class="wide scoring">
      <RecordingHeading title="Score sleep" {...{ id, recording }}>
        <div class="row">
          <a
            class="button"
            href={hrefWith(href("analysis", id), {
              kind: "sleep",
              parameters: JSON.stringify(scoringParameters()),
            })}
          >
            Report
          </a>
          <a class="button" href={href("recording", id)}>
            Back
          </a>
        </div>
      </RecordingHeading>
      <ProblemNote problem={problem} />
      {recording && stored && <Scoring {...{ recording, stored }} />}
    </div>
  );
}

function Scoring({ recording, stored }: { recording: Recording; stored: Correction[] }) {
  const { id } = recording;
  const correcting = useCorrections(id, stored);
  const { job, start, cancel } = useJob<Hypnogram>();
  const { run } = useAction();
  const body = scoringParameters();
  const score = () =>
    run("The recording cannot be scored.", () =>
      start(answer(api.POST("/api/v1/recordings/{id}/hypnogram", { ...withId(id), body }))),
    );
  useEffect(() => void score(), [JSON.stringify(body)]);

  const options = leadsOf(recording).map(({ name }) => [name, name] as const);
  return (
    <div class="stack">
      <div class="row">
        <Choice
          label="EEG"
          none="Automatic"
          value={body.eeg_channel}
          options={options}
          choose={(eeg) => changeSettings({ eeg })}
        />
        <Choice
          label="EMG"
          none="Automatic"
          value={body.emg_channel}
          options={options}
          choose={(emg) => changeSettings({ emg })}
        />
        <Choice
          label="Epoch length"
          value={body.epoch_s}
          options={EPOCHS_S.map((each) => [each, `${each} s`])}
          choose={(epoch_s) => changeSettings({ epoch_s })}
        />
        {!(job && isUnfinished(job)) && (
          <button type="button" onClick={score}>
            Score again
          </button>
        )}
      </div>
      <JobProgress job={job} cancel={cancel} />
      {job?.result?.warnings.map((text) => (
        <p key={text} class="problem caution">
          {text}
        </p>
      ))}
      {job?.result && <Scorer {...{ id, correcting }} hypnogram={job.result} />}
      <p class="muted">
        The automatic scoring's accuracy has so far been measured on simulated animals only. Each
        correction is saved at once. Every later sleep report applies it and learns from it, as does
        Score again.
      </p>
    </div>
  );
}
