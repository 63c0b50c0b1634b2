import { useMemo } from "preact/hooks";
import { answer, api } from "../api/client";
import type { Schemas } from "../api/types";
import { useFetched } from "../api/useFetched";
import { joined } from "../format";
import { isUnfinished, problemOf } from "../jobs/useJob";
import { loadRecording } from "../review/loading";
import { RecordingHeading } from "../review/RecordingHeading";
import { href } from "../route";
import { ProblemNote } from "../shell/ProblemNote";
import { ExportForm } from "./ExportForm";
import { ExportOutcome, useExportJob } from "./ExportJob";

const MAX_LABEL = 64;

/** Names the part that was chosen, so that two exports of one recording can be told apart. */
function labelOf({ start_s, stop_s, stream, channels }: Schemas["ExportChoice"]) {
  const edge = (timeS: unknown, otherwise: string) =>
    typeof timeS === "number" ? `${Number(timeS.toFixed(3))}s` : otherwise;
  const window = (start_s ?? stop_s) != null && `${edge(start_s, "start")}-${edge(stop_s, "end")}`;
  const label = joined([window, stream, channels?.join("-")], "_").replace(/[^\w.-]+/g, "-");
  return (
    label
      .replace(/^-/, "minus")
      .replace(/^[_.]+/, "")
      .slice(0, MAX_LABEL) || undefined
  );
}

export function ExportPage({ id }: { id: string }) {
  const { value: recording, problem } = useFetched(() => loadRecording(id));
  const { job, start, cancel } = useExportJob(id);
  const failure = useMemo(() => problemOf(job), [job]);
  const busy = job !== null && isUnfinished(job);

  function submit(body: Schemas["ExportChoice"]) {
    const params = { path: { id }, query: { label: labelOf(body) } };
    return start(answer(api.POST("/api/v1/recordings/{id}/exports", { params, body })));
  }

  return (
    <div class="narrow">
      <RecordingHeading title="Export" {...{ id, recording }}>
        <a class="button" href={href("recording", id)}>
          Back
        </a>
      </RecordingHeading>
      <div class="stack">
        <ProblemNote problem={problem} />
        {recording && <ExportForm {...{ recording, submit }} problem={failure} ready={!busy} />}
        <ExportOutcome {...{ job, cancel }} />
      </div>
    </div>
  );
}
