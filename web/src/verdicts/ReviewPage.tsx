import { useEffect, useState } from "preact/hooks";
import { answer, api, home, Problem, withId } from "../api/client";
import type { Schemas } from "../api/types";
import { useFetched } from "../api/useFetched";
import { counted, inWords } from "../format";
import { JobProgress } from "../jobs/JobProgress";
import { isUnfinished, useJob } from "../jobs/useJob";
import { refusal } from "../people/roles";
import { hrefIn } from "../route";
import { useAction } from "../shell/Notices";
import { ProblemNote } from "../shell/ProblemNote";
import { Choice } from "../traces/Choice";
import { changeSettings, setting } from "../viewSettings";
import { Agreement } from "./Agreement";
import { loadQueue, type Queue } from "./queue";
import { Reviewing } from "./Reviewing";
import "./verdicts.css";

/** Lists the studies of every room, each as a link to its queue. */
export function ReviewListPage() {
  const { value, problem } = useFetched(() => answer(home.GET("/api/v1/review")));
  return (
    <div class="narrow">
      <h1>Review</h1>
      <ProblemNote problem={problem} />
      {Boolean(value?.unreachable) && (
        <p class="problem caution">Some rooms do not answer, so studies may be missing.</p>
      )}
      <div class="list panel">
        {value?.studies.length === 0 && <p class="muted">No study has been added yet.</p>}
        {value?.studies.map(({ id, blinded, node }) => (
          <div key={id} class="entry">
            <header>
              <h2>
                <a href={hrefIn(node, "reviewStudy", id)}>{id}</a>
              </h2>
              {blinded && <span class="muted">Blinded</span>}
            </header>
          </div>
        ))}
      </div>
    </div>
  );
}

/** Loads the seizures, unless the study has been searched only for something else. */
async function loadUsualQueue(study: string) {
  const queue = await loadQueue(study, "seizure");
  const other = queue.labels.find((each) => each !== queue.label);
  return other && queue.unsearched && !queue.events.length ? loadQueue(study, other) : queue;
}

export function ReviewPage({ id: study }: { id: string }) {
  const chosen = setting("label");
  // It is not loaded anew by itself, since that would move the queue under the person's hands.
  const [loads, setLoads] = useState(0);
  const [state, setState] = useState<{ queue?: Queue; load?: number; problem?: Problem }>({});
  const [comparing, setComparing] = useState(false);
  const reload = () => setLoads((count) => count + 1);
  useEffect(() => {
    let wanted = true;
    (chosen ? loadQueue(study, chosen) : loadUsualQueue(study)).then(
      (queue) => wanted && setState({ queue, load: loads }),
      (error) => wanted && setState({ problem: Problem.from(error) }),
    );
    return () => {
      wanted = false;
    };
  }, [chosen, loads]);
  const { queue, load, problem } = state;
  const label = chosen ?? queue?.label ?? "seizure";
  return (
    <div class="stack">
      <div class="heading">
        <h1>Review of {study}</h1>
        {queue?.coded && <span class="muted">Subjects are shown by their codes.</span>}
        {queue && queue.labels.length > 1 && (
          <Choice
            label="Label"
            value={label}
            options={queue.labels.map((each) => [each, inWords(each)])}
            choose={(label) => changeSettings({ label, event: null })}
          />
        )}
        <div class="row">
          <a href={hrefIn(null, "review")}>All studies</a>
          <button type="button" onClick={reload}>
            Load new events
          </button>
        </div>
      </div>
      <ProblemNote problem={problem} />
      {queue?.warnings.map((warning) => (
        <p key={warning} class="problem caution">
          {warning}
        </p>
      ))}
      {queue && queue.unlisted > 0 && (
        <p class="problem caution">
          {counted(queue.unlisted, "more event")} will be listed once these are judged.
        </p>
      )}
      {queue && <Unsearched {...{ study, reload }} count={queue.unsearched} />}
      {queue && <Reviewing key={`${queue.label} ${load}`} {...{ study, queue }} />}
      {queue && !refusal("viewer") && (
        <details class="panel" onToggle={({ currentTarget }) => setComparing(currentTarget.open)}>
          <summary>Agreement between people</summary>
          {comparing && <Agreement {...{ study, label }} />}
        </details>
      )}
    </div>
  );
}

/** Says how many recordings have had no detection, and offers one. */
function Unsearched(props: { study: string; count: number; reload(): void }) {
  const { job, start, cancel } = useJob<Schemas["Detected"]>({ lasting: true });
  const { busy, run } = useAction();
  useEffect(() => {
    if (job?.state === "done") props.reload();
  }, [job?.state]);
  const detect = () =>
    run("Nothing was detected.", () =>
      start(answer(api.POST("/api/v1/studies/{id}/detections", withId(props.study)))),
    );
  return (
    <>
      {props.count > 0 && (
        <div class="problem caution row">
          The detector has not gone through {counted(props.count, "recording")} yet.
          {!refusal("operator") && !(job && isUnfinished(job)) && (
            <button type="button" disabled={busy} onClick={detect}>
              Detect now
            </button>
          )}
        </div>
      )}
      <JobProgress {...{ job, cancel }} />
      {job?.result?.warnings?.length ? (
        <details class="panel">
          <summary>
            The detection gave {counted(job.result.warnings.length, "warning")}, which name subjects
          </summary>
          {job.result.warnings.map((warning) => (
            <p key={warning}>{warning}</p>
          ))}
        </details>
      ) : null}
    </>
  );
}
