import { useEffect, useState } from "preact/hooks";
import { address, answer, api, withId } from "../api/client";
import type { Overview, Schemas } from "../api/types";
import { useFetched, usePolling } from "../api/useFetched";
import { dateAndTime } from "../format";
import { JobProgress } from "../jobs/JobProgress";
import { isUnfinished, type Job, useJob } from "../jobs/useJob";
import { useAction } from "../shell/Notices";
import { ProblemNote } from "../shell/ProblemNote";
import { changeSettings, setting } from "../viewSettings";
import { STEPS, StepForm } from "./StepForm";
import { type Result, StepResult } from "./StepResult";
import "./rigCheck.css";

type Check = Schemas["RigCheck"];

const POLL_MS = 1000;
const VERDICTS = { pass: "Passed", fail: "Failed", incomplete: "Incomplete" };

/** Lists the rig checks, and leads through the one that the address names. */
export function RigCheckPage({ status }: { status: Overview }) {
  const { value, problem, reload } = useFetched(() => answer(api.GET("/api/v1/rig-checks")));
  const checks = (value ?? []) as Check[];
  const { busy, run } = useAction();
  const check = checks.find(({ id }) => id === setting("check"));
  const begin = () =>
    run("No rig check was begun.", async () => {
      const { id } = await answer(api.POST("/api/v1/rig-checks", { body: {} }));
      changeSettings({ check: id, step: null }, { atOnce: true });
      reload();
    });
  return (
    <div class="narrow stack">
      <div class="heading">
        <h1>Rig check</h1>
        <button type="button" class={check ? "" : "primary"} disabled={busy} onClick={begin}>
          Begin a new one
        </button>
      </div>
      <p>
        Cagelink has not been tested on your hardware. These steps measure it, with no animal
        connected, and end in a dated sheet for your records.
      </p>
      <ProblemNote problem={problem} />
      {check && <Steps key={check.id} {...{ check, status, reload }} />}
      {checks.length > 0 && (
        <section class="list panel" aria-label="Sheets">
          {checks.map(({ id, started, verdict }) => (
            <div key={id} class="entry row">
              <a href={address(`/rig-checks/${id}/sheet`)} target="_blank" rel="noopener">
                Sheet of {dateAndTime(new Date(started))}
              </a>
              <b>{VERDICTS[verdict]}</b>
              {id !== check?.id && (
                <button type="button" onClick={() => changeSettings({ check: id, step: null })}>
                  Go on with it
                </button>
              )}
            </div>
          ))}
        </section>
      )}
    </div>
  );
}

function Steps({ check, status, reload }: { check: Check; status: Overview; reload(): void }) {
  const { job, start, cancel } = useJob<Result>({ lasting: true });
  const [wiring, setWiring] = useState({});
  const lastOf = (name: string) => check.results.findLast(({ step }) => step.step === name);
  const step = STEPS.find(({ name }) => name === setting("step")) ?? STEPS[0];
  const result = lastOf(step.name);
  const isRunning = Boolean(job && isUnfinished(job));
  useEffect(reload, [job?.state === "done"]);

  // A step goes on when its page is left, so one that is under way is taken up again.
  const jobs = useFetched(() => answer(api.GET("/api/v1/jobs")));
  usePolling(jobs, !isRunning && POLL_MS);
  useEffect(() => {
    const found = jobs.value?.find(
      (each) => each.kind === "rig-check" && isUnfinished(each as Job),
    );
    if (found && found.id !== job?.id) {
      start(answer(api.GET("/api/v1/jobs/{id}", withId(found.id))) as Promise<Job<Result>>).catch(
        () => null,
      );
    }
  }, [jobs.value]);
  return (
    <>
      <div class="row steps">
        {STEPS.map(({ name, title }, at) => (
          <button
            key={name}
            type="button"
            aria-pressed={name === step.name}
            onClick={() => changeSettings({ step: name })}
          >
            {at + 1}. {title}
            {lastOf(name) && (lastOf(name)?.passed ? ": passed" : ": failed")}
          </button>
        ))}
      </div>
      {result && <StepResult {...{ result, status }} />}
      <JobProgress {...{ job, cancel }} />
      {!isRunning && (
        <StepForm
          key={step.name}
          {...{ step, status }}
          check={check.id}
          initial={result?.step ?? wiring}
          started={(request, values) => {
            setWiring({ ...wiring, ...values });
            return start(request);
          }}
        />
      )}
    </>
  );
}
