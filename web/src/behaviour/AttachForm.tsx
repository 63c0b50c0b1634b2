import { useEffect, useMemo, useState } from "preact/hooks";
import { answer, api, withId } from "../api/client";
import type { Schemas } from "../api/types";
import { Form } from "../forms/Form";
import { Group } from "../forms/Group";
import { SchemaFields } from "../forms/SchemaFields";
import type { Values } from "../forms/schema";
import { useModel } from "../forms/useModel";
import { FileDrop } from "../jobs/FileDrop";
import { JobProgress } from "../jobs/JobProgress";
import { isUnfinished, problemOf, useJob } from "../jobs/useJob";
import { useUpload } from "../jobs/useUpload";
import { ProblemNote } from "../shell/ProblemNote";

const USUAL = ["pixels_per_cm", "frame_rate_hz", "body_part", "offset_s"];
const SYNC = [
  "sync_column",
  "channel",
  "events",
  "event_source",
  "signal",
  "baud",
  "edge",
  "drift_ppm",
];
const READING = [
  "least_likelihood",
  "speed_window_s",
  "time_column",
  "decimal",
  "encoding",
  "sheet",
];

interface Props {
  id: string;
  replaced: Schemas["Attachment"] | null;
  attached: () => void;
}

export function AttachForm({ id, replaced, attached }: Props) {
  const { model, problem } = useModel("NewAttachment");
  const [track, codes, zones] = [useUpload(), useUpload(), useUpload()];
  const [values, setValues] = useState<Values>(replaced?.source.options ?? {});
  const [more, setMore] = useState(false);
  const { job, start, cancel } = useJob<Schemas["Attachment"]>();
  const refusal = useMemo(() => problemOf(job), [job]);
  useEffect(() => {
    if (job?.state === "done") attached();
    if ([...SYNC, ...READING].includes(job?.field ?? "")) setMore(true);
  }, [job]);
  if (!model) return <ProblemNote problem={problem} />;

  function submit() {
    const files = { track: track.id ?? "", codes: codes.id, zones: zones.id };
    const body = { ...values, ...files, replace: Boolean(replaced) };
    return start(answer(api.POST("/api/v1/recordings/{id}/behaviour", { ...withId(id), body })));
  }
  const fields = (only: string[]) => (
    <SchemaFields {...model} {...{ only, values }} onChange={setValues} />
  );
  const sending = [codes, zones].some((upload) => upload.paths.length && !upload.id);
  const working = job && isUnfinished(job);
  return (
    <section class="panel stack" aria-label="Attach a track">
      <Form
        action={replaced ? "Replace the track" : "Attach"}
        ready={Boolean(track.id) && !sending && !working}
        givenProblem={refusal}
        submit={submit}
      >
        <div class="files" inert={Boolean(working)}>
          <Group path="track" legend="Track" hint="From ANY-maze, EthoVision or DeepLabCut.">
            <FileDrop upload={track} what="the tracker's export" />
          </Group>
          <Group path="codes" legend="Codes or pulses" hint="Without a list, give the offset.">
            <FileDrop upload={codes} what="the tracker's list" />
          </Group>
          <Group path="zones" legend="Zones" hint="Optional corners: Zone, X, Y.">
            <FileDrop upload={zones} what="the table of zones" />
          </Group>
        </div>
        {fields(USUAL)}
        <div class="row">
          <button type="button" aria-expanded={more} onClick={() => setMore(!more)}>
            More options
          </button>
        </div>
        {more && (
          <>
            <Group legend="Sync signal">{fields(SYNC)}</Group>
            <Group legend="Reading the files">{fields(READING)}</Group>
          </>
        )}
      </Form>
      {working && <JobProgress job={job} cancel={cancel} />}
    </section>
  );
}
