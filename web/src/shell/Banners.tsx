import { Headline } from "../alerts/Headline";
import { isNew } from "../alerts/standing";
import { timeOfDay } from "../format";
import { contact, lastHeard, overview } from "../live/connection";
import { href, route } from "../route";
import { awaitsPerson } from "../schedules/wording";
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
  const { alerts, devices, schedules } = overview.value;
  const { page } = route.value;
  const shownInPage = page === "alerts" || (page === "wall" && devices.length > 0);
  const unseen = shownInPage ? [] : alerts.filter(isNew);
  const [unconfirmed, ...others] = schedules.filter(awaitsPerson);
  return (
    <>
      {unseen.length > 0 && (
        <p class="banner" role="alert">
          <Headline alerts={unseen} />
        </p>
      )}
      {unconfirmed && (
        <p class="banner" role="alert">
          <Icon name="warning" />
          <span>
            <a href={href("schedules")}>
              Confirm the schedule {unconfirmed.id}
              {others.length > 0 && ` and ${others.length} more`}
            </a>
            : Until then it arms no rule.
          </span>
        </p>
      )}
    </>
  );
}
