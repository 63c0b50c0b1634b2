import { useFetched, usePolling } from "../api/useFetched";
import { counted, joined } from "../format";
import { PageLink } from "../people/Permitted";
import { href } from "../route";
import { ProblemNote, Warnings } from "../shell/ProblemNote";
import { hrefWith } from "../viewSettings";
import { clockIn, type History, loadHistory } from "./history";
import { TreatmentsPanel } from "./Panels";
import { Timeline } from "./Timeline";

const [RUNNING_POLL_MS, TROUBLED_POLL_MS, POLL_MS] = [2000, 5000, 30_000];

function detailsOf({ subject, periods }: History): string {
  const group = subject?.group ?? periods.at(-1)?.group;
  const dayZero = periods.at(-1)?.day_zero ?? subject?.day_zero;
  const rooms = [...new Set(periods.map(({ node }) => node))];
  const recordings = periods.reduce((sum, period) => sum + period.recordings, 0);
  return joined(
    [
      group && `group ${group}`,
      dayZero && `day 0 on ${dayZero}`,
      subject?.strain,
      subject?.sex !== "unknown" && subject?.sex,
      joined([counted(recordings, "recording"), joined(rooms)], " in "),
    ],
    " · ",
  );
}

export function SubjectPage({ id }: { id: string }) {
  const fetched = useFetched(() => loadHistory(id), id);
  const { value: history, problem } = fetched;
  const running = history?.periods.some((period) => period.running);
  const troubled = problem || history?.warnings.length;
  usePolling(fetched, running ? RUNNING_POLL_MS : troubled ? TROUBLED_POLL_MS : POLL_MS);

  if (!history?.subject && !history?.treatments.length) {
    const absent =
      history &&
      `${history.warnings.length ? "No room that answers has a" : "There is no"} subject ${id}.`;
    return (
      <div class="review">
        <h1>{id}</h1>
        <Warnings warnings={history?.warnings} />
        <p class={problem ? "problem" : "muted"}>{problem?.message ?? absent ?? "Loading…"}</p>
        <a href={href("subjects")}>See all subjects</a>
      </div>
    );
  }
  const { subject, periods, treatments, undated } = history;
  const study = subject?.study ?? periods.at(-1)?.study;
  const recordings = hrefWith(href("recordings"), { subject: id });
  return (
    <div class="review timeline">
      <div class="identity">
        <div>
          <div class="row">
            <h1>{id}</h1>
            {running && <span class="state good">Recording</span>}
          </div>
          <p class="muted">{detailsOf(history)}</p>
        </div>
        <div class="row">
          {study && (
            <PageLink page="study" id={study}>
              Study {study}
            </PageLink>
          )}
          <a class="button" href={recordings}>
            Recordings
          </a>
          {periods.length > 0 && (
            <PageLink page="subjectAnalysis" id={id}>
              Analyse
            </PageLink>
          )}
          <PageLink page="exportSubject" id={id}>
            Export
          </PageLink>
          <PageLink page="changeSubject" id={id}>
            Change
          </PageLink>
        </div>
      </div>
      <ProblemNote problem={problem} />
      {undated > 0 && (
        <p class="problem caution">
          The timeline leaves out {counted(undated, "recording")} whose start is not known.
        </p>
      )}
      {periods.length ? (
        <Timeline {...{ id, history }} />
      ) : (
        <>
          <Warnings warnings={history.warnings} />
          <p class="no-samples panel">No samples</p>
          <TreatmentsPanel treatments={treatments} clock={clockIn(null)} />
        </>
      )}
    </div>
  );
}
