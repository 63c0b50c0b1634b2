import { answer, api, withId } from "../api/client";
import type { Study } from "../api/types";
import { useFetched } from "../api/useFetched";
import { dateAndTime, joined } from "../format";
import { Button, PageLink } from "../people/Permitted";
import { StudyResults } from "../results/StudyResults";
import { href } from "../route";
import { confirmed } from "../shell/Confirmation";
import { Facts } from "../shell/Facts";
import { useAction } from "../shell/Notices";
import { ProblemNote } from "../shell/ProblemNote";
import { loadSubjects } from "../subjects/subjects";
import { StudyOverview } from "../timeline/StudyOverview";
import { hrefWith } from "../viewSettings";
import { CopyToRoom } from "./CopyToRoom";
import { Groups } from "./Groups";

export function StudyPage({ id }: { id: string }) {
  const { value, problem, reload } = useFetched(() =>
    Promise.all([answer(api.GET("/api/v1/studies/{id}", withId(id))), loadSubjects()]),
  );
  const [study, subjects = []] = value ?? [];
  const membership = JSON.stringify(subjects.map(({ study, group }) => study === id && group));
  return (
    <div class="wide">
      <div class="heading">
        <div class="row">
          <h1>{id}</h1>
          {study?.blinded && <span class="tag">Blinded</span>}
        </div>
        <div class="row">
          <PageLink page="reviewStudy" id={id}>
            Review
          </PageLink>
          <PageLink page="studyAnalysis" id={id}>
            Analyse
          </PageLink>
          <PageLink page="exportStudy" id={id}>
            Export
          </PageLink>
          <a class="button" href={hrefWith(href("treatments"), { study: id })}>
            Treatments
          </a>
          <PageLink page="changeStudy" id={id}>
            Change
          </PageLink>
        </div>
      </div>
      <ProblemNote problem={problem} />
      {study && (
        <div class="stack">
          <div class="columns">
            <Groups {...{ study, subjects }} changed={reload} />
            <Design study={study} changed={reload} />
          </div>
          <StudyOverview key={membership} study={id} />
          <StudyResults study={id} />
        </div>
      )}
    </div>
  );
}

function Design({ study, changed }: { study: Study; changed: () => void }) {
  const { id, lights_on, lights_off, unblindings = [] } = study;
  const { busy, run } = useAction();
  async function unblind() {
    const yes = await confirmed({
      title: `Unblind ${id}?`,
      consequence: "Its blinding ends. The study and the audit log keep who did this, and when.",
      action: "Unblind",
    });
    if (!yes) return;
    await run(`${id} was not unblinded.`, async () => {
      await answer(api.POST("/api/v1/studies/{id}/unblind", withId(id)));
      changed();
    });
  }
  const lights = lights_on && `on ${lights_on.slice(0, 5)} to ${lights_off?.slice(0, 5)}`;
  const history = unblindings.map(({ time, by }) => `${dateAndTime(new Date(time))} by ${by}`);
  return (
    <section class="panel stack" aria-label="Design">
      <h2>Design</h2>
      {study.description && <p class="lines">{study.description}</p>}
      <Facts
        facts={[
          ["Day zero", study.day_zero ?? "Not set"],
          ["Lights", joined([lights || "As each recording has them", study.time_zone])],
          ["Detects", joined(study.detect ?? []) || "Nothing by itself"],
          ["Unblinded", history.join("\n")],
        ]}
      />
      {study.blinded && (
        <div class="row">
          <Button needs="admin" disabled={busy} onClick={unblind}>
            Unblind…
          </Button>
        </div>
      )}
      <CopyToRoom study={id} />
    </section>
  );
}
