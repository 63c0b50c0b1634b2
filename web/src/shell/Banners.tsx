import type { ComponentChildren } from "preact";
import { animalOn } from "../devices/choices";
import { timeOfDay } from "../format";
import { alertOf, dismissAlerts, dismissedTroubles, limitsReached } from "../live/alerts";
import { contact, lastHeard, overview } from "../live/connection";
import { href } from "../route";
import { awaitsPerson, troubleOf } from "../schedules/wording";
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
  const { disk, outputs, rules, schedules } = overview.value;
  const [output, ...otherOutputs] = outputs.filter(({ state }) => state === "lost");
  const [rule, ...otherRules] = rules.filter(alertOf);
  const [unconfirmed, ...otherUnconfirmed] = schedules.filter(awaitsPerson);
  const troubled = schedules.filter(
    (each) =>
      !awaitsPerson(each) &&
      troubleOf(each) &&
      troubleOf(each) !== dismissedTroubles.value[each.id],
  );
  const [limit, ...otherLimits] = Object.entries(limitsReached.value);
  const dismissTroubles = () => {
    dismissedTroubles.value = Object.fromEntries(
      schedules.map((each) => [each.id, troubleOf(each)]),
    );
  };
  const dismissLimits = () => {
    limitsReached.value = {};
  };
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
      {unconfirmed && (
        <Banner>
          <a href={href("schedules")}>
            Confirm the schedule {unconfirmed.id}
            {andMore(otherUnconfirmed)}
          </a>
          : Until then it arms no rule.
        </Banner>
      )}
      {troubled[0] && (
        <Banner dismiss={dismissTroubles}>
          <a href={href("schedules")}>
            Schedule {troubled[0].id}
            {andMore(troubled.slice(1))}
          </a>
          : {troubleOf(troubled[0])}
        </Banner>
      )}
      {limit && (
        <Banner dismiss={dismissLimits}>
          <a href={href("cage", limit[0])}>
            {animalOn(limit[0])}
            {andMore(otherLimits)}
          </a>
          : {limit[1]}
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
