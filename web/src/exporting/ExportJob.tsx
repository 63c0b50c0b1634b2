import { useEffect, useRef } from "preact/hooks";
import { answer, api, withId } from "../api/client";
import type { Schemas } from "../api/types";
import { fileSize } from "../format";
import { fileHref } from "../jobs/files";
import { JobProgress } from "../jobs/JobProgress";
import { isUnfinished, type Job, useJob } from "../jobs/useJob";
import { Warnings } from "../shell/ProblemNote";
import "./exporting.css";

type Exported = Schemas["Exported"] & Partial<Schemas["ExportedBatch"]>;

/** Finds the latest export, so that whoever comes back finds the one that they left. */
async function latestExport(id: string) {
  const jobs = await answer(api.GET("/api/v1/jobs"));
  const latest = jobs.filter(({ kind, about }) => kind === "export" && about === id).at(-1);
  if (!latest || latest.state === "failed") return null;
  return (await answer(api.GET("/api/v1/jobs/{id}", withId(latest.id)))) as Job<Exported>;
}

/** Follows the export that a page starts, or else the latest one about the same thing. */
export function useExportJob(id: string) {
  const { job, start, cancel } = useJob<Exported>({ lasting: true });
  const asked = useRef(false);
  useEffect(() => {
    latestExport(id).then(
      (found) => (found && !asked.current ? start(Promise.resolve(found)) : null),
      () => null, // the page's own request shows what is wrong
    );
  }, [id]);
  function startAnew(request: Promise<Job<Exported>>) {
    asked.current = true;
    return start(request);
  }
  return { job, start: startAnew, cancel };
}

export function ExportOutcome({ job, cancel }: { job: Job<Exported> | null; cancel: () => void }) {
  if (job?.result) return <Download job={job} result={job.result} />;
  if (!job || !isUnfinished(job)) return null;
  return (
    <div class="panel stack">
      <JobProgress job={job} cancel={cancel} />
      <p class="muted">The export goes on if you leave this page.</p>
    </div>
  );
}

function Download({ job, result }: { job: Job; result: Exported }) {
  const link = useRef<HTMLAnchorElement>(null);
  useEffect(() => link.current?.focus(), [job.id]);
  return (
    <section class="exported panel stack" aria-label="Exported file">
      <h2>{result.file}</h2>
      <p class="muted">{result.summary}</p>
      {result.left_out?.map((text) => (
        <p key={text} class="problem">
          {text}
        </p>
      ))}
      <Warnings warnings={result.warnings} />
      <div class="row">
        <a class="button primary" ref={link} href={fileHref(job, result.file)} download>
          Download {fileSize(result.size_bytes / 1e6)}
        </a>
        {job.files
          .filter((name) => name !== result.file)
          .map((name) => (
            <a key={name} class="button" href={fileHref(job, name)} download>
              Download {name}
            </a>
          ))}
      </div>
    </section>
  );
}
