import { useMemo, useState } from "preact/hooks";
import { answer, api, Problem } from "../api/client";
import type { Recording, Schemas } from "../api/types";
import { useFetched } from "../api/useFetched";
import { asChoices, leadsOf } from "../devices/choices";
import { roomName } from "../fleet/fleet";
import { Form } from "../forms/Form";
import { Offered, SchemaFields } from "../forms/SchemaFields";
import { fieldsOf, type Schema, type Values } from "../forms/schema";
import { FileDrop } from "../jobs/FileDrop";
import { JobProgress } from "../jobs/JobProgress";
import { isUnfinished, useJob } from "../jobs/useJob";
import { useUpload } from "../jobs/useUpload";
import { loadRecording } from "../review/loading";
import { RecordingHeading } from "../review/RecordingHeading";
import { dashboardOf, href } from "../route";
import { ProblemNote } from "../shell/ProblemNote";
import { changeSettings, setting } from "../viewSettings";
import "./analysis.css";
import { MoreRecordings } from "./MoreRecordings";
import { ReportView } from "./ReportView";

type Kind = Schemas["KindView"];

export function AnalysisPage({ id }: { id: string }) {
  const { value, problem } = useFetched(() =>
    Promise.all([loadRecording(id), answer(api.GET("/api/v1/analyses"))]),
  );
  const [recording, kinds = []] = value ?? [];
  const kind = kinds.find(({ name }) => name === setting("kind")) ?? kinds[0];
  return (
    <div class="wide analysis">
      <RecordingHeading title="Analyse" {...{ id, recording }}>
        <a class="button" href={href("recording", id)}>
          Back
        </a>
      </RecordingHeading>
      <ProblemNote problem={problem} />
      <div class="row kinds">
        {kinds.map(({ name, title }) => (
          <button
            key={name}
            type="button"
            aria-pressed={name === kind?.name}
            onClick={() => changeSettings({ kind: name })}
          >
            {title}
          </button>
        ))}
      </div>
      {recording && kind && <Run key={kind.name} {...{ recording, kind }} />}
    </div>
  );
}

/** A parameter that names channels gets the recording's own to choose from. */
function channelsFor(schema: Schema, recording: Recording) {
  const fields = fieldsOf(schema).filter((name) => /(^|_)channels?$/.test(name));
  const choices = asChoices(leadsOf(recording));
  return Object.fromEntries(fields.map((name) => [`parameters.${name}`, choices]));
}

function Run({ recording, kind }: { recording: Recording; kind: Kind }) {
  const { job, start, cancel } = useJob<Schemas["Outcome"]>({ lasting: true });
  const upload = useUpload();
  const [parameters, setParameters] = useState<Values>({});
  const [others, setOthers] = useState<string[]>([]);
  const schema = kind.parameters_schema as Schema;
  const running = Boolean(job && isUnfinished(job));
  upload.keep(running);

  function submit() {
    const recordings = [recording.id, ...others];
    const body = {
      kind: kind.name,
      recordings,
      parameters,
      upload: upload.id,
      dashboard_url: dashboardOf(roomName.value),
    };
    return start(answer(api.POST("/api/v1/analyses", { body })));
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
        <Offered.Provider value={channelsFor(schema, recording)}>
          <details open={!job?.result}>
            <summary>Parameters</summary>
            <SchemaFields
              schema={schema}
              path="parameters"
              values={parameters}
              onChange={setParameters}
            />
            {kind.file && <p class="hint">{kind.file}</p>}
            {kind.file && !running && <FileDrop upload={upload} what="your own file" />}
          </details>
        </Offered.Provider>
        <MoreRecordings besides={recording.id} chosen={others} choose={setOthers} />
      </Form>
      {running && <JobProgress job={job} cancel={cancel} />}
      {job?.result && <ReportView job={job} title={kind.title} />}
    </div>
  );
}
