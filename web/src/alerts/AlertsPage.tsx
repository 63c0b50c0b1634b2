import { useState } from "preact/hooks";
import { answer, api, Problem, withId } from "../api/client";
import type { Alert, Overview } from "../api/types";
import { useFetched } from "../api/useFetched";
import { isLive } from "../live/connection";
import { href } from "../route";
import { useAction } from "../shell/Notices";
import { AlertEntry } from "./AlertEntry";
import { isNew } from "./standing";
import { Targets } from "./Targets";

const FIRST_LISTED = 20;
const MOST_LISTED = 1000; // the API gives no more

export function AlertsPage({ status }: { status: Overview }) {
  return (
    <div class="wide">
      <div class="heading">
        <h1>Alerts</h1>
        <a class="button" href={href("alertSettings")}>
          Thresholds and heartbeat
        </a>
      </div>
      <div class="alerts">
        <Standing status={status} />
        <Targets status={status} />
        <History status={status} />
      </div>
    </div>
  );
}

async function acknowledge({ id }: Alert): Promise<void> {
  await answer(api.POST("/api/v1/alerts/{id}/acknowledge", withId(id))).catch((error) => {
    if (Problem.from(error).status !== 404) throw error; // it has cleared meanwhile
  });
}

function Standing({ status }: { status: Overview }) {
  const { run } = useAction();
  // Oldest first, so that neither a new alert nor an acknowledgement moves a button.
  const alerts = status.alerts.toSorted((a, b) => a.raised_time.localeCompare(b.raised_time));
  const unseen = alerts.filter(isNew);
  const take = (some: Alert[]) =>
    run("Acknowledging failed.", () => Promise.all(some.map(acknowledge)));
  return (
    <section aria-label="Standing">
      <header>
        <h2>Standing</h2>
        {unseen.length > 1 && (
          <button type="button" onClick={() => take(unseen)}>
            Acknowledge all
          </button>
        )}
      </header>
      <div class="list panel">
        {!alerts.length && (
          <p class="muted">{isLive.value ? "No alert stands." : "None at last contact."}</p>
        )}
        {alerts.map((alert) => (
          <AlertEntry key={alert.id} alert={alert} nowS={status.time_s}>
            {/* It stays, disabled, and so keeps the keyboard's focus. */}
            <button
              type="button"
              aria-disabled={!isNew(alert)}
              onClick={() => isNew(alert) && take([alert])}
            >
              {isNew(alert) ? "Acknowledge" : "Acknowledged"}
            </button>
          </AlertEntry>
        ))}
      </div>
    </section>
  );
}

function History({ status }: { status: Overview }) {
  const [wanted, setWanted] = useState(FIRST_LISTED);
  const limit = Math.min(wanted + status.alerts.length, MOST_LISTED);
  const { value: alerts, problem } = useFetched(
    () => answer(api.GET("/api/v1/alerts", { params: { query: { limit } } })),
    [limit, ...status.alerts.map(({ id }) => id)].join(),
  );
  const cleared = alerts?.filter((alert) => alert.cleared_time);
  return (
    <section aria-label="History">
      <header>
        <h2>History</h2>
      </header>
      {problem && <p class="problem">{problem.message}</p>}
      <div class="list panel">
        {cleared?.length === 0 && <p class="muted">No alert has cleared yet.</p>}
        {cleared?.map((alert) => (
          <AlertEntry key={alert.id} alert={alert} nowS={status.time_s} />
        ))}
      </div>
      {alerts?.length === limit && limit < MOST_LISTED && (
        <button type="button" onClick={() => setWanted(wanted * 4)}>
          Show older alerts
        </button>
      )}
    </section>
  );
}
