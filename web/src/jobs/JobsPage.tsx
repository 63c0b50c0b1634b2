import { answer, api, withId } from "../api/client";
import type { Schemas } from "../api/types";
import { useFetched, usePolling } from "../api/useFetched";
import { capitalised, dateAndTime, inWords } from "../format";
import { ImportOutcome } from "../importing/ImportOutcome";
import { Button } from "../people/Permitted";
import { href } from "../route";
import { useAction } from "../shell/Notices";
import { ProblemNote } from "../shell/ProblemNote";
import { fileHref } from "./files";
import { JobProgress } from "./JobProgress";
import { isUnfinished, type Job } from "./useJob";

const POLL_MS = 1000;
// Only the page that started one of these can show its result.
const SHOWN_ON_THEIR_PAGE = ["hypnogram", "backtest", "stimulation-report"];

export function JobsPage() {
  const fetched = useFetched(() => answer(api.GET("/api/v1/jobs")));
  const { problem, reload } = fetched;
  const jobs = fetched.value?.filter(
    (job) => isUnfinished(job) || !SHOWN_ON_THEIR_PAGE.includes(job.kind),
  );
  usePolling(fetched, POLL_MS);

  return (
    <div class="narrow">
      <div class="heading">
        <div>
          <h1>Jobs</h1>
          <p class="muted">
            Reports stay until you remove them, up to 500. Other jobs stay until the server
            restarts.
          </p>
        </div>
      </div>
      <ProblemNote problem={problem} />
      <section class="panel list" aria-label="All jobs">
        {jobs?.length === 0 && <p class="muted">Reports, imports and exports will appear here.</p>}
        {[...(jobs ?? [])].reverse().map((job) => (
          <Entry key={job.id} job={job} changed={reload} />
        ))}
      </section>
    </div>
  );
}

function Entry({ job, changed }: { job: Job; changed: () => void }) {
  const { run } = useAction();
  const forget = () =>
    run("The job was not removed.", () =>
      answer(api.DELETE("/api/v1/jobs/{id}", withId(job.id))).then(changed),
    );
  const name = capitalised(inWords(job.kind.replaceAll("-", " ")));
  return (
    <article class="entry" aria-label={name}>
      <header>
        <h2>{name}</h2>
        {job.about && <About about={job.about} />}
        <span class="muted">{dateAndTime(new Date(job.started))}</span>
      </header>
      <div class="row actions">
        {!isUnfinished(job) && (
          <Button needs="operator" onClick={forget}>
            Remove
          </Button>
        )}
      </div>
      <JobProgress job={job} cancel={forget} />
      {job.state === "done" && ["import", "backfill"].includes(job.kind) && (
        <Imported id={job.id} />
      )}
      <div class="row">
        {job.files.map((file) => (
          <a key={file} class="button" href={fileHref(job, file)} target="_blank" rel="noopener">
            {file}
          </a>
        ))}
      </div>
    </article>
  );
}

/** A job is about a recording, or else `subject/ID` or `study/ID`. */
function About({ about }: { about: string }) {
  const [what, id = about] = about.split("/");
  const page = id === about ? "recording" : what === "study" ? "study" : "subject";
  return <a href={href(page, id)}>{id}</a>;
}

function Imported({ id }: { id: string }) {
  const { value } = useFetched(() => answer(api.GET("/api/v1/jobs/{id}", withId(id))));
  return value ? <ImportOutcome report={value.result as Schemas["ImportReport"]} /> : null;
}
