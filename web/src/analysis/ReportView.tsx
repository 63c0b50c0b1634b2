import { fileHref } from "../jobs/files";
import type { Job } from "../jobs/useJob";

const PAGE = "report.html";

export function ReportView({ job, title }: { job: Job; title: string }) {
  const page = fileHref(job, PAGE);
  const fit = ({ currentTarget: frame }: { currentTarget: HTMLIFrameElement }) => {
    frame.style.height = `${frame.contentDocument?.documentElement.scrollHeight}px`;
  };
  return (
    <section class="stack" aria-label="Report">
      <div class="row">
        <a
          class="button primary"
          href={page}
          download={`${job.about?.replace("/", "_")}_${job.kind}.html`}
        >
          Save the report
        </a>
        <a class="button" href={page} target="_blank" rel="noopener">
          Open it alone
        </a>
      </div>
      <iframe title={title} src={page} onLoad={fit} />
    </section>
  );
}
