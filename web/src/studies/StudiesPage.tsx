import { useFetched } from "../api/useFetched";
import { byId, counted, joined } from "../format";
import { PageLink } from "../people/Permitted";
import { href } from "../route";
import { ProblemNote } from "../shell/ProblemNote";
import { SubjectTabs } from "../subjects/SubjectTabs";
import { loadStudies, loadSubjects } from "../subjects/subjects";

export function StudiesPage() {
  const { value, problem } = useFetched(() => Promise.all([loadStudies(), loadSubjects()]));
  const [studies, subjects = []] = value ?? [];
  return (
    <div class="narrow">
      <SubjectTabs />
      <div class="heading">
        <h1>Studies</h1>
        <PageLink page="addStudy">Add a study</PageLink>
      </div>
      <ProblemNote problem={problem} />
      <div class="list panel">
        {studies?.length === 0 && (
          <p class="muted">No study has been added yet. A study puts subjects in groups.</p>
        )}
        {studies?.toSorted(byId).map(({ id, groups = [], day_zero, blinded }) => {
          const members = counted(subjects.filter(({ study }) => study === id).length, "subject");
          return (
            <article key={id} class="entry" aria-label={id}>
              <header>
                <h2>
                  <a href={href("study", id)}>{id}</a>
                </h2>
                {blinded && <span class="tag">Blinded</span>}
                <span class="muted">
                  {joined([members, joined(groups), day_zero && `day zero ${day_zero}`], " · ")}
                </span>
              </header>
            </article>
          );
        })}
      </div>
    </div>
  );
}
