import type { Overview } from "../api/types";
import { useFetched } from "../api/useFetched";
import { byId } from "../format";
import { PageLink } from "../people/Permitted";
import { href } from "../route";
import { ProblemNote } from "../shell/ProblemNote";
import { loadSubjects } from "./subjects";

export function SubjectsPage({ status }: { status: Overview }) {
  const { value: subjects, problem } = useFetched(loadSubjects);
  return (
    <div class="narrow">
      <div class="heading">
        <h1>Subjects</h1>
        <PageLink page="addSubject">Add a subject</PageLink>
      </div>
      <ProblemNote problem={problem} />
      <div class="list panel">
        {subjects?.length === 0 && <p class="muted">None yet.</p>}
        {subjects?.toSorted(byId).map(({ id, cage, species, strain, sex, birth_date }) => {
          const device = status.devices.find(({ subject }) => subject === id);
          const details = [
            cage && `cage ${cage}`,
            species,
            strain,
            sex !== "unknown" && sex,
            birth_date && `born ${birth_date}`,
          ];
          return (
            <article key={id} class="entry" aria-label={id}>
              <header>
                <h2>{id}</h2>
                {device && <a href={href("cage", device.id)}>{device.id}</a>}
                <span class="muted">{details.filter(Boolean).join(" · ")}</span>
              </header>
              <div class="row actions">
                <PageLink page="changeSubject" id={id}>
                  Change
                </PageLink>
              </div>
            </article>
          );
        })}
      </div>
    </div>
  );
}
