import type { Alert } from "../api/types";
import { counted } from "../format";
import { href } from "../route";
import { Icon } from "../shell/Icon";
import { byUrgency } from "./standing";

/** How many alerts there are, and the most urgent, on one line. */
export function Headline({ alerts }: { alerts: Alert[] }) {
  return (
    <>
      <Icon name="warning" />
      <span>
        <a href={href("alerts")}>{counted(alerts.length, "alert")}</a>:{" "}
        {alerts.toSorted(byUrgency)[0]?.message}
      </span>
    </>
  );
}
