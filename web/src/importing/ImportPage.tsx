import { useEffect, useRef, useState } from "preact/hooks";
import { answer, api } from "../api/client";
import type { Schemas } from "../api/types";
import { useFetched } from "../api/useFetched";
import { Form } from "../forms/Form";
import { SchemaFields } from "../forms/SchemaFields";
import { fieldsOf, type Values } from "../forms/schema";
import { useModel } from "../forms/useModel";
import { FileDrop } from "../jobs/FileDrop";
import { JobProgress } from "../jobs/JobProgress";
import { isUnfinished, type Job, problemOf, useJob } from "../jobs/useJob";
import { type Upload, useUpload } from "../jobs/useUpload";
import { href } from "../route";
import { ProblemNote } from "../shell/ProblemNote";
import { droppedElsewhere } from "./dropping";
import { ImportOutcome } from "./ImportOutcome";

const EVERYDAY = ["subject", "start", "external_gain"];

export function ImportPage() {
  const upload = useUpload();
  const { job, start, cancel } = useJob<Schemas["ImportReport"]>({ lasting: true });
  const { model, problem } = useModel("ImportOptions");
  const formats = useFetched(() => answer(api.GET("/api/v1/import-formats"))).value;
  const [options, setOptions] = useState<Values>({});
  const [failure, setFailure] = useState(problemOf(null));
  const [asked, setAsked] = useState<string[]>([]);
  const running = Boolean(job && isUnfinished(job));

  // What is typed before any file is chosen is meant for the next, and otherwise for those shown.
  const [formKey, setFormKey] = useState(0);
  const hadFiles = useRef(false);
  function clearForm() {
    hadFiles.current = false;
    setOptions({});
    setAsked([]);
    setFailure(null);
    setFormKey((key) => key + 1); // a half-typed date is in no value
  }
  const files: Upload = {
    ...upload,
    send(given) {
      if (hadFiles.current) clearForm();
      return upload.send(given);
    },
    clear() {
      clearForm();
      upload.clear();
    },
  };
  if (upload.paths.length) hadFiles.current = true;
  else if (upload.problem) hadFiles.current = false; // the same files are about to be tried again

  useEffect(() => {
    upload.keep(running);
    if (running || !job) return setFailure(null);
    setAsked([...asked, ...wantedBy(job)]);
    setFailure(problemOf(job));
    if (job.result && !job.result.refusals.length) files.clear();
  }, [job?.id, job?.state]);

  // Sending other files would delete those that a running import reads, so they wait for it.
  useEffect(() => {
    if (running || !droppedElsewhere.value) return;
    files.send(droppedElsewhere.value);
    droppedElsewhere.value = null;
  }, [droppedElsewhere.value, running]);

  const all = fieldsOf(model?.schema ?? null);
  const hasTransmitters = upload.paths.some((path) => /\.ndf$/i.test(path));
  const usual = hasTransmitters ? [...EVERYDAY, "subjects"] : EVERYDAY;
  const shown = all.filter((name) => usual.includes(name) || asked.includes(name));
  const fields = (only: string[]) =>
    model && (
      <SchemaFields {...{ ...model, only }} path="options" values={options} onChange={setOptions} />
    );
  const submit = () =>
    start(answer(api.POST("/api/v1/imports", { body: { upload: upload.id ?? "", options } })));

  return (
    <div class="narrow">
      <div class="heading">
        <div>
          <h1>Import</h1>
          <p class="muted">
            {formats && `Formats: ${formats.map(({ title }) => title).join("; ")}. `}A card also
            fills the gaps of its live recording.
          </p>
        </div>
        <a class="button" href={href("recordings")}>
          Back
        </a>
      </div>
      <div class="stack">
        <ProblemNote problem={problem} />
        {running && <JobProgress job={job} cancel={cancel} />}
        {job?.result && <ImportOutcome report={job.result} />}
        {!running && <FileDrop upload={files} what="files or a folder" many />}
        <Form
          key={formKey}
          action="Import"
          submit={submit}
          ready={Boolean(model && upload.id) && !running}
          givenProblem={failure}
        >
          {fields(shown)}
          <details>
            <summary>Other things that a file may not say</summary>
            {fields(all.filter((name) => !shown.includes(name)))}
          </details>
        </Form>
      </div>
    </div>
  );
}

const wantedBy = ({ field, result }: Job<Schemas["ImportReport"]>) =>
  result?.wanted_options ?? [field?.replace("options.", "") ?? ""];
