import { answer, api, withId } from "../api/client";
import type { Schemas } from "../api/types";
import { fileHref } from "../jobs/files";
import { JobProgress } from "../jobs/JobProgress";
import { isUnfinished, useJob } from "../jobs/useJob";
import type { Edges } from "../review/shading";
import { useAction } from "../shell/Notices";
import { Warnings } from "../shell/ProblemNote";

interface Props extends Edges {
  piece: Schemas["Piece"] | null;
  camera: string | undefined;
  what: string;
}

/** Makes an MP4 of a span. A blinded review names no recording, and so offers none. */
export function ClipButton({ piece, camera, what, startS, stopS }: Props) {
  const { job, start, cancel } = useJob<Schemas["VideoSpan"]>({ lasting: true });
  const { busy, run } = useAction();
  if (!piece?.recording || piece.zero_s === null) return null;
  if (piece.node) return <p class="hint">To take a clip, open this in the room {piece.node}.</p>;
  const body = { camera, start_s: startS - piece.zero_s, stop_s: stopS - piece.zero_s };
  const request = { ...withId(piece.recording), body };
  const make = () =>
    run("No clip was made.", () =>
      start(answer(api.POST("/api/v1/recordings/{id}/video/clips", request))),
    );
  const [file] = job?.state === "done" ? job.files : [];
  return (
    <>
      <div class="row">
        <button type="button" disabled={busy || Boolean(job && isUnfinished(job))} onClick={make}>
          Clip {what}
        </button>
        {job && file && (
          <a class="button primary" href={fileHref(job, file)} download>
            Download the MP4
          </a>
        )}
      </div>
      <JobProgress {...{ job, cancel }} />
      <Warnings warnings={job?.result?.warnings} />
    </>
  );
}
