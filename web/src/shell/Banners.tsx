import type { ComponentChildren } from "preact";
import { timeOfDay } from "../format";
import { alertOf, dismissAlerts } from "../live/alerts";
import { contact, lastHeard, overview } from "../live/connection";
import { href } from "../route";
import { Icon } from "./Icon";

/** At most one of each kind, so that they never fill the screen. */
export function Banners() {
  if (contact.value === "lost") {
    const since = lastHeard.value ? ` since ${timeOfDay(lastHeard.value)}` : "";
    return (
      <p class="banner offline" role="alert">
        <Icon name="warning" />
        <span>
          <strong>No contact with the server{since}.</strong> Nothing on this page is live.
          Reconnecting…
        </span>
      </p>
    );
  }
  if (!overview.value) return null;
  const { disk, outputs, rules } = overview.value;
  const [output, ...otherOutputs] = outputs.filter(({ state }) => state === "lost");
  const [rule, ...otherRules] = rules.filter(alertOf);
  const andMore = ({ length }: unknown[]) => (length ? ` and ${length} more` : "");
  return (
    <>
      {disk.problem && <Banner>{disk.problem}</Banner>}
      {output && (
        <Banner>
          <a href={href("outputs")}>
            Output {output.id}
            {andMore(otherOutputs)}
          </a>
          : Lost. {output.problem}
        </Banner>
      )}
      {rule && (
        <Banner dismiss={() => dismissAlerts(rules)}>
          <a href={href("rules")}>
            Rule {rule.id}
            {andMore(otherRules)}
          </a>
          : {alertOf(rule)}
        </Banner>
      )}
    </>
  );
}

function Banner({ children, dismiss }: { children: ComponentChildren; dismiss?: () => void }) {
  return (
    <p class="banner" role="alert">
      <Icon name="warning" />
      <span>{children}</span>
      {dismiss && (
        <button type="button" class="quiet" aria-label="Dismiss the alert" onClick={dismiss}>
          <Icon name="close" />
        </button>
      )}
    </p>
  );
}
