import { AnalysisRun, chosenKind, KindButtons, loadKinds } from "../analysis/AnalysisRun";
import { answer, api } from "../api/client";
import { useFetched } from "../api/useFetched";
import { ProblemNote } from "../shell/ProblemNote";

/** These follow an animal across its recordings, and compare groups or conditions. */
const DETECTIONS = ["seizures", "sleep", "spike_wave"] as const;
const KINDS = [...DETECTIONS, "night"];

export interface Whose {
  of: "study" | "subject";
  id: string;
}

/** Returns the study, or the subject's study if it is in one. */
async function loadStudy({ of, id }: Whose) {
  const studies = answer(api.GET("/api/v1/studies"));
  const subjects = of === "subject" ? await answer(api.GET("/api/v1/subjects")) : [];
  const wanted = of === "study" ? id : subjects.find((each) => each.id === id)?.study;
  return (await studies).find((each) => each.id === wanted);
}

/** Analyses all the recordings of a study or a subject, and shows the latest report. */
export function Results({ of, id }: Whose) {
  const { value, problem } = useFetched(
    () => Promise.all([loadKinds(), loadStudy({ of, id })]),
    `${of}/${id}`,
  );
  const [all = [], study] = value ?? [];
  const kinds = [...new Set([...(study?.detect ?? []), ...KINDS])].flatMap((name) =>
    all.filter((each) => each.name === name),
  );
  const kind = chosenKind(kinds);
  const own = DETECTIONS.find((name) => name === kind?.name);
  return (
    <div class="analysis">
      <ProblemNote problem={problem} />
      <KindButtons kinds={kinds} />
      {kind && (
        <AnalysisRun
          key={`${id}/${kind.name}`}
          kind={kind}
          of={of === "study" ? { study: id } : { subject: id }}
          defaults={own && study?.parameters?.[own]}
        />
      )}
    </div>
  );
}
