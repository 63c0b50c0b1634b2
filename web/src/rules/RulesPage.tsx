import type { Overview } from "../api/types";
import { PageLink } from "../people/Permitted";
import { href } from "../route";
import { RuleList } from "./RuleList";

export function RulesPage({ status }: { status: Overview }) {
  return (
    <div class="wide">
      <div class="heading">
        <h1>Rules</h1>
        <PageLink page="addRule">Add a rule</PageLink>
      </div>
      {!status.rules.length && (
        <p class="panel muted">
          None yet. A rule watches a device, and tells an <a href={href("outputs")}>output</a> when
          to stimulate.
        </p>
      )}
      <RuleList status={status} />
    </div>
  );
}
