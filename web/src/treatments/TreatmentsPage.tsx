import { useState } from "preact/hooks";
import { answer, api } from "../api/client";
import type { Treatment } from "../api/types";
import { useFetched } from "../api/useFetched";
import { byId, joined, shownZone } from "../format";
import { pageRefusal } from "../people/roles";
import { href } from "../route";
import { ProblemNote } from "../shell/ProblemNote";
import { SubjectTabs } from "../subjects/SubjectTabs";
import { loadStudies, loadSubjects } from "../subjects/subjects";
import { changeSettings, hrefWith, setting } from "../viewSettings";
import { doseInWords, minuteOf } from "./treatments";

const PAGE = 500;
const MAX_LISTED = 10_000;

/** Puts together what was given to many at once, newest first. */
function rounds(treatments: Treatment[]): [Treatment, ...Treatment[]][] {
  const found = new Map<string, [Treatment, ...Treatment[]]>();
  for (const each of treatments) {
    const key = JSON.stringify({ ...each, id: null, subject: null });
    found.set(key, [...(found.get(key) ?? []), each] as [Treatment, ...Treatment[]]);
  }
  return [...found.values()].reverse();
}

export function TreatmentsPage() {
  const [study, subject] = [setting("study"), setting("subject")];
  const [limit, setLimit] = useState(PAGE);
  const query = { study: study ?? undefined, subject: subject ? [subject] : undefined, limit };
  const { value: treatments, problem } = useFetched(
    () => answer(api.GET("/api/v1/treatments", { params: { query } })),
    JSON.stringify(query),
  );
  const known = useFetched(() => Promise.all([loadStudies(), loadSubjects()])).value;
  const [studies = [], subjects = []] = known ?? [];
  const mayLog = !pageRefusal("addTreatment");
  const filter = (name: string, all: string, items: { id: string }[]) => (
    <select
      aria-label={`Show one ${name}`}
      value={setting(name) ?? ""}
      onChange={({ currentTarget }) =>
        changeSettings({ subject: null, [name]: currentTarget.value })
      }
    >
      <option value="">{all}</option>
      {items.toSorted(byId).map(({ id }) => (
        <option key={id} value={id}>
          {id}
        </option>
      ))}
    </select>
  );

  return (
    <div class="narrow">
      <SubjectTabs />
      <div class="heading">
        <h1>Treatments</h1>
        {mayLog && (
          <a class="button primary" href={hrefWith(href("addTreatment"), { study, subject })}>
            Log a treatment
          </a>
        )}
      </div>
      <div class="stack">
        <div class="row">
          {filter("study", "Every study", studies)}
          {filter(
            "subject",
            "Every subject",
            subjects.filter((each) => !study || each.study === study),
          )}
          <span class="hint">
            Times are in {shownZone()}.{mayLog && " Choose a subject to correct its entry."}
          </span>
        </div>
        <ProblemNote problem={problem} />
        <div class="list panel">
          {treatments?.length === 0 && <p class="muted">No treatment has been logged.</p>}
          {rounds(treatments ?? []).map((round) => {
            const [first] = round;
            return (
              <article key={first.id} class="entry" aria-label={doseInWords(first)}>
                <header>
                  <h2>{doseInWords(first)}</h2>
                  <span class="muted">
                    {joined([minuteOf(first.time), `by ${first.by}`, first.notes], " · ")}
                  </span>
                </header>
                <div class="row">
                  {round.map(({ id, subject }) =>
                    mayLog ? (
                      <a key={id} class="button" href={href("changeTreatment", id)}>
                        {subject}
                      </a>
                    ) : (
                      <span key={id}>{subject}</span>
                    ),
                  )}
                </div>
              </article>
            );
          })}
        </div>
        {treatments?.length === limit && (
          <div class="row">
            <span class="muted">These are the latest {limit}.</span>
            {limit < MAX_LISTED && (
              <button type="button" onClick={() => setLimit(Math.min(4 * limit, MAX_LISTED))}>
                Show earlier ones
              </button>
            )}
          </div>
        )}
      </div>
    </div>
  );
}
