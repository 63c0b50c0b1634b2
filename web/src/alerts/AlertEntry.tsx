import type { ComponentChildren } from "preact";
import type { Alert } from "../api/types";
import { dateAndTime, duration, joined } from "../format";
import { Icon } from "../shell/Icon";
import { isNew } from "./standing";
import { KINDS, placeOf } from "./wording";

interface Props {
  alert: Alert;
  nowS: number;
  children?: ComponentChildren;
}

export function AlertEntry({ alert, nowS, children }: Props) {
  const { kind, about, cleared_time: cleared, acknowledged_by: by } = alert;
  const raised = new Date(alert.raised_time);
  const endS = cleared ? Date.parse(cleared) / 1000 : nowS;
  const lasted = duration(Math.max(0, endS - raised.getTime() / 1000));
  const tone = cleared ? "muted" : isNew(alert) ? "bad" : "warn";
  const [place, address] = placeOf(alert);
  const times = [dateAndTime(raised), cleared ? `cleared after ${lasted}` : `for ${lasted}`];
  return (
    <article class="alert" data-tone={tone} aria-label={`${KINDS[kind]}: ${about}`}>
      <Icon name={cleared ? "done" : "warning"} />
      <div>
        <header>
          <h3>{KINDS[kind]}</h3>
          <a href={address}>{place}</a>
        </header>
        <p>{alert.message}</p>
        <p class="hint">{joined([...times, by && `acknowledged by ${by}`], " · ")}</p>
      </div>
      {children}
    </article>
  );
}
