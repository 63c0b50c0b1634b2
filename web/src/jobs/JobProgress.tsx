import type { Schemas } from "../api/types";
import { Button } from "../people/Permitted";

export function JobProgress({ job, cancel }: { job: Schemas["Job"] | null; cancel: () => void }) {
  if (!job || job.state === "done") return null;
  if (job.state === "failed") {
    return (
      <p class="problem" role="alert">
        {job.problem}
      </p>
    );
  }
  return (
    <div class="row progress">
      {job.progress ? (
        <progress aria-label="Progress" value={job.progress} />
      ) : (
        <progress aria-label="Progress" />
      )}
      <span class="muted">
        {job.state === "waiting" ? "Waiting its turn" : `${Math.floor(100 * job.progress)} %`}
      </span>
      <Button needs="operator" onClick={cancel}>
        Cancel
      </Button>
    </div>
  );
}
