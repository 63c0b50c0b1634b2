import { useEffect, useMemo, useState } from "preact/hooks";
import { answer, api, withId } from "../api/client";
import type { Schemas } from "../api/types";
import { useFetched } from "../api/useFetched";
import { counted, duration, joined } from "../format";
import { Form } from "../forms/Form";
import { Group } from "../forms/Group";
import { SchemaFields } from "../forms/SchemaFields";
import { reworded, type Values } from "../forms/schema";
import { useModel } from "../forms/useModel";
import { FileDrop } from "../jobs/FileDrop";
import { JobProgress } from "../jobs/JobProgress";
import { isUnfinished, problemOf, useJob } from "../jobs/useJob";
import { useUpload } from "../jobs/useUpload";
import { loadRecording } from "../review/loading";
import { RecordingHeading } from "../review/RecordingHeading";
import { href } from "../route";
import { ProblemNote } from "../shell/ProblemNote";

const MAX_SPANS = 20;

/** Lists what video a recording has, and attaches a file to it. */
export function RecordingVideoPage({ id }: { id: string }) {
  const { value: recording } = useFetched(() => loadRecording(id));
  const listed = useFetched(() => answer(api.GET("/api/v1/recordings/{id}/video", withId(id))));
  return (
    <div class="narrow stack">
      <RecordingHeading title="Video" {...{ id, recording }}>
        <a class="button" href={href("recording", id)}>
          Viewer
        </a>
      </RecordingHeading>
      <ProblemNote problem={listed.problem} />
      <div class="list panel">
        {listed.value?.length === 0 && <p class="muted">This recording has no video.</p>}
        {listed.value?.map(({ camera, spans_s, kept_min }) => (
          <article key={camera} class="entry" aria-label={camera}>
            <header>
              <h2>{camera}</h2>
              <span class="muted">{counted(Math.max(0, spans_s.length - 1), "gap")}</span>
            </header>
            <p class="hint">
              {joined(
                spans_s
                  .slice(0, MAX_SPANS)
                  .map((span) => span.map((s) => duration(Math.max(0, s ?? 0))).join(" to ")),
              )}
              {spans_s.length > MAX_SPANS && ", and more"}
              {kept_min && `. Retention has kept ${kept_min} min around annotations.`}
            </p>
          </article>
        ))}
      </div>
      <AttachForm id={id} zone={recording?.time_zone} attached={listed.reload} />
    </div>
  );
}

function AttachForm(props: { id: string; zone?: string | null; attached: () => void }) {
  const { model, problem } = useModel("NewVideoFile");
  const upload = useUpload();
  const [values, setValues] = useState<Values>({});
  const { job, start, cancel } = useJob<Schemas["VideoSpan"]>({ lasting: true });
  const refusal = useMemo(() => problemOf(job), [job]);
  useEffect(() => void (job?.state === "done" && props.attached()), [job]);
  if (!model) return <ProblemNote problem={problem} />;

  const request = { ...withId(props.id), body: { ...values, upload: upload.id ?? "" } };
  const submit = () => start(answer(api.POST("/api/v1/recordings/{id}/video", request)));
  const schema = reworded(model.schema, {
    start: { zone: props.zone ?? undefined, description: "" },
  });
  const working = job && isUnfinished(job);
  return (
    <section class="stack" aria-label="Attach a video file">
      <Form
        action="Attach"
        ready={Boolean(upload.id) && !working}
        givenProblem={refusal}
        submit={submit}
      >
        <Group path="upload" legend="Attach a video file" hint="Give its start in one of two ways.">
          <FileDrop upload={upload} what="the video file" />
          <SchemaFields
            {...{ schema, values }}
            root={model.root}
            only={["start", "start_s", "camera"]}
            onChange={setValues}
          />
        </Group>
      </Form>
      {working && <JobProgress job={job} cancel={cancel} />}
      {job?.result && <p role="status">{counted(job.result.frames, "frame")} attached.</p>}
    </section>
  );
}
