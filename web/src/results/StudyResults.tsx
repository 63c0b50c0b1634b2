import { Results } from "./Results";

/** Shows a study's results by animal and by group, within the study's page. */
export function StudyResults({ study }: { study: string }) {
  return <Results of="study" id={study} />;
}
