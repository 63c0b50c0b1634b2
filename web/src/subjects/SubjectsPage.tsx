import type { Overview, Subject } from "../api/types";
import { useFetched } from "../api/useFetched";
import { byId, joined } from "../format";
import { PageLink } from "../people/Permitted";
import { pageRefusal } from "../people/roles";
import { href } from "../route";
import { ProblemNote } from "../shell/ProblemNote";
import { changeSettings, hrefWith, setting } from "../viewSettings";
import { SubjectTabs } from "./SubjectTabs";
import { loadRecordedSubjects, loadSubjects, timeLimitInWords } from "./subjects";

function detailsOf(subject: Subject): string {
  const { cage, species, strain, sex, birth_date } = subject;
  const born = birth_date && `born ${birth_date}`;
  const parts = [cage && `cage ${cage}`, species, strain, sex !== "unknown" && sex, born];
  const member = joined([subject.study, subject.group], ": ");
  return joined([member, ...parts, timeLimitInWords(subject)], " · ");
}

function matches(subject: Subject, search: string): boolean {
  const text = [subject.id, detailsOf(subject), ...Object.values(subject.fields ?? {})].join(" ");
  const words = search.toLowerCase().split(/\s+/);
  return words.every((word) => text.toLowerCase().includes(word));
}

const MAX_SHOWN = 500;

export function SubjectsPage({ status }: { status: Overview }) {
  const { value: subjects, problem } = useFetched(loadSubjects);
  const recorded = useFetched(loadRecordedSubjects);
  const search = setting("search") ?? "";
  const known = new Set(subjects?.map(({ id }) => id));
  const others =
    subjects && recorded.value?.filter((each) => !known.has(each.id) && matches(each, search));
  const found = subjects?.filter((each) => matches(each, search)).toSorted(byId) ?? [];
  return (
    <div class="narrow">
      <SubjectTabs />
      <div class="heading">
        <h1>Subjects</h1>
        <div class="row">
          <PageLink page="importSubjects">Import a spreadsheet</PageLink>
          <PageLink page="addSubject">Add a subject</PageLink>
        </div>
      </div>
      <input
        type="search"
        class="subject-search"
        aria-label="Search the subjects"
        placeholder="Search by id, study, group or any field"
        value={search}
        onInput={(event) => changeSettings({ search: event.currentTarget.value })}
      />
      <ProblemNote problem={problem ?? recorded.problem} />
      <div class="list panel">
        {subjects?.length === 0 && <p class="muted">No subject has been added yet.</p>}
        {known.size > 0 && !found.length && <p class="muted">No subject matches.</p>}
        {found.slice(0, MAX_SHOWN).map((subject) => {
          const device = status.devices.find((each) => each.subject === subject.id);
          return (
            <article key={subject.id} class="entry" aria-label={subject.id}>
              <header>
                <h2>
                  <a href={href("subject", subject.id)}>{subject.id}</a>
                </h2>
                {device && <a href={href("cage", device.id)}>{device.id}</a>}
                <span class="muted">{detailsOf(subject)}</span>
              </header>
              <div class="row actions">
                <PageLink page="changeSubject" id={subject.id}>
                  Change
                </PageLink>
              </div>
            </article>
          );
        })}
      </div>
      {found.length > MAX_SHOWN && (
        <p class="muted">
          These are {MAX_SHOWN} of {found.length}. Search to see the others.
        </p>
      )}
      {others && others.length > 0 && <OnlyInRecordings subjects={others} />}
    </div>
  );
}

function OnlyInRecordings({ subjects }: { subjects: Subject[] }) {
  return (
    <section aria-label="Named only in recordings">
      <h2 class="section">Named only in recordings</h2>
      <div class="list panel">
        {subjects.toSorted(byId).map((subject) => (
          <div key={subject.id} class="entry">
            <header>
              <h3>
                <a href={href("subject", subject.id)}>{subject.id}</a>
              </h3>
              <a href={hrefWith(href("recordings"), { search: subject.id })}>Recordings</a>
              <span class="muted">{detailsOf(subject)}</span>
            </header>
            {!pageRefusal("addSubject") && (
              <div class="row actions">
                <a
                  class="button"
                  aria-label={`Add ${subject.id}`}
                  href={hrefWith(href("addSubject"), {
                    from: JSON.stringify({ ...subject, age_days: null }),
                  })}
                >
                  Add
                </a>
              </div>
            )}
          </div>
        ))}
      </div>
    </section>
  );
}
