import { Headline } from "../alerts/Headline";
import { isNew } from "../alerts/standing";
import type { Overview } from "../api/types";
import { trouble } from "../devices/trouble";
import { counted } from "../format";
import { isLive } from "../live/connection";
import { Icon, type IconName } from "../shell/Icon";

function withoutAlerts(status: Overview): [text: string, icon: IconName, tone: string] {
  const { devices } = status;
  if (!isLive.value) return ["State unknown", "unknown", "muted"];
  const troubled = devices.filter((device) => trouble(device, status)).length;
  if (troubled) return [`${counted(troubled, "cage")} sending no samples`, "warning", "warn"];
  const awaited = devices.filter(({ state }) => state === "connecting").length;
  if (awaited) return [`${counted(awaited, "cage")} connecting`, "waiting", "muted"];
  return ["No alerts, and no cage is lost", "done", "good"];
}

/** Whether anything is wrong. It is always one line high, so that news moves no card. */
export function Verdict({ status }: { status: Overview }) {
  const { alerts } = status;
  if (isLive.value && alerts.length) {
    return (
      <p key="alerts" class={`verdict ${alerts.some(isNew) ? "bad" : "warn"}`} role="alert">
        <Headline alerts={alerts} />
      </p>
    );
  }
  const [text, icon, tone] = withoutAlerts(status);
  return (
    <p class={`verdict ${tone}`}>
      <Icon name={icon} />
      <span>{text}</span>
    </p>
  );
}
