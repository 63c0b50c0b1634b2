import type { ComponentChildren } from "preact";
import { useEffect, useMemo, useRef } from "preact/hooks";
import { answer, api, Problem, withId } from "../api/client";
import type { Schemas } from "../api/types";
import { useFetched } from "../api/useFetched";
import { roomName } from "../fleet/fleet";
import { dateAndTime } from "../format";
import { Form } from "../forms/Form";
import { SchemaFields } from "../forms/SchemaFields";
import type { Schema, Values } from "../forms/schema";
import { FileDrop } from "../jobs/FileDrop";
import { JobProgress } from "../jobs/JobProgress";
import { isUnfinished, type Job, useJob } from "../jobs/useJob";
import { useUpload } from "../jobs/useUpload";
import { dashboardOf } from "../route";
import { useAction } from "../shell/Notices";
import { Choice } from "../traces/Choice";
import { changeSettings, objectSetting, setting } from "../viewSettings";
import "./analysis.css";
import { ReportView } from "./ReportView";

export type Kind = Schemas["KindView"];

export const loadKinds = () => answer(api.GET("/api/v1/analyses"));

/** Returns the kind that the address names, or else the first. */
export const chosenKind = (kinds: Kind[]) =>
  kinds.find(({ name }) => name === setting("kind")) ?? kinds.at(0);

export function KindButtons({ kinds }: { kinds: Kind[] }) {
  const kind = chosenKind(kinds);
  return (
    <div class="row kinds">
      {kinds.map(({ name, title }) => (
        <button
          key={name}
          type="button"
          aria-pressed={name === kind?.name}
          onClick={() =>
            name === kind?.name || changeSettings({ kind: name, parameters: null, job: null })
          }
        >
          {title}
        </button>
      ))}
    </div>
  );
}

interface Props {
  kind: Kind;
  of: { recordings: string[] } | { subject: string } | { study: string };
  /** These fill the form until it is changed. */
  defaults?: Values;
  /** These follow the parameters in the form. */
  children?: ComponentChildren;
}

/** Returns what the server says that such a job is about. */
function aboutOf(of: Props["of"]) {
  if ("recordings" in of) return of.recordings[0];
  return "study" in of ? `study/${of.study}` : `subject/${of.subject}`;
}

/** Lists the jobs of this kind of analysis about this recording, subject or study, newest first. */
async function loadReports(whose: string | undefined, { name }: Kind) {
  const jobs = await answer(api.GET("/api/v1/jobs"));
  return jobs.filter(({ kind, about }) => kind === `${name}-analysis` && about === whose).reverse();
}

/** Shows the form of one kind of analysis, its progress, and its report. */
export function AnalysisRun({ kind, of, defaults = {}, children }: Props) {
  const ofAnimals = !("recordings" in of);
  const { job, start, cancel } = useJob<Schemas["Outcome"]>({ lasting: true });
  const upload = useUpload();
  const { run } = useAction();
  // The address holds the form and the job, so that a reload or a link shows the same report.
  const parameters = setting("parameters") ? objectSetting("parameters") : defaults;
  const setParameters = (values: Values) => changeSettings({ parameters: JSON.stringify(values) });
  const { value: earlier = [] } = useFetched(
    () => loadReports(aboutOf(of), kind),
    `${job?.id}/${job?.state}`,
  );
  const latest = ofAnimals && !setting("job") && earlier.find(({ state }) => state !== "failed");
  const wanted = (latest || earlier.find(({ id }) => id === setting("job")))?.id;
  const followed = useRef<string | null>(null);
  useEffect(() => {
    if (!wanted || wanted === followed.current) return;
    followed.current = wanted;
    const request = answer(api.GET("/api/v1/jobs/{id}", withId(wanted))) as Promise<
      Job<Schemas["Outcome"]>
    >;
    run("The report could not be opened.", () => start(request));
  }, [wanted]);
  const schema = kind.parameters_schema as Schema;
  const file = !ofAnimals && kind.file;
  const running = Boolean(job && isUnfinished(job));
  upload.keep(running);

  async function submit() {
    const body = {
      kind: kind.name,
      recordings: [],
      ...of,
      parameters,
      upload: upload.id,
      dashboard_url: dashboardOf(roomName.value),
    };
    const started = await answer(api.POST("/api/v1/analyses", { body }));
    followed.current = started.id;
    changeSettings({ job: started.id }, { atOnce: true });
    await start(Promise.resolve(started));
  }
  const failure = useMemo(
    () => (job?.problem ? new Problem(job.problem, job.field && `parameters.${job.field}`) : null),
    [job],
  );
  return (
    <div class="stack">
      <p>{kind.summary}</p>
      <Form
        action="Analyse"
        submit={submit}
        ready={!running && (!upload.paths.length || Boolean(upload.id))}
        givenProblem={failure}
      >
        <details open={!ofAnimals && !job?.result}>
          <summary>Parameters</summary>
          <SchemaFields
            schema={schema}
            path="parameters"
            values={parameters}
            onChange={setParameters}
          />
          {file && <p class="hint">{file}</p>}
          {file && !running && <FileDrop upload={upload} what="your own file" />}
        </details>
        {children}
      </Form>
      {running && <JobProgress job={job} cancel={cancel} />}
      {earlier.some(({ id }) => id !== job?.id) && (
        <div class="row">
          <Choice
            label="Kept reports"
            none={job ? undefined : "Choose one"}
            value={job?.id ?? null}
            options={earlier.map(({ id, started }) => [id, dateAndTime(new Date(started))])}
            choose={(id) => changeSettings({ job: id })}
          />
        </div>
      )}
      {job?.result && ofAnimals && (
        <p class="muted">
          This report is of {dateAndTime(new Date(job.started))}. Analyse again to take in later
          recordings and verdicts.
        </p>
      )}
      {job?.result && <ReportView job={job} title={kind.title} />}
    </div>
  );
}
