import { answer, api, withId } from "../api/client";
import type { Overview, Schemas } from "../api/types";
import { dateAndTime } from "../format";
import { show } from "../live/connection";
import { Button } from "../people/Permitted";
import { useAction } from "../shell/Notices";

export type Result = Schemas["StepResult"];
type Delay = Schemas["MeasuredDelay"];

async function enter({ resource, id, measured_ms }: Delay): Promise<void> {
  if (resource === "devices") {
    const change = { ...withId(id), body: { link_delay_ms: measured_ms } };
    show("devices", await answer(api.PATCH("/api/v1/devices/{id}", change)));
  } else {
    const change = { ...withId(id), body: { delay_ms: measured_ms } };
    show("outputs", await answer(api.PATCH("/api/v1/outputs/{id}", change)));
  }
}

/** Shows a step's last try, and offers to enter the delays that it measured. */
export function StepResult({ result, status }: { result: Result; status: Overview }) {
  const { busy, run } = useAction();
  const presentMs = ({ resource, id }: Delay) =>
    resource === "devices"
      ? status.devices.find((each) => each.id === id)?.link_delay_ms
      : status.outputs.find((each) => each.id === id)?.delay_ms;
  const differing = result.delays.filter(
    (each) => (presentMs(each) ?? each.measured_ms) !== each.measured_ms,
  );
  return (
    <section class="panel stack readings" aria-label="Result">
      <h2>
        {result.passed ? "Passed" : "Failed"} on {dateAndTime(new Date(result.time))}
      </h2>
      {result.problems.map((problem) => (
        <p key={problem} class="problem">
          {problem}
        </p>
      ))}
      {result.readings.length > 0 && (
        <table>
          <thead>
            <tr>
              <th>Figure</th>
              <th>Measured</th>
              <th>Limit</th>
            </tr>
          </thead>
          <tbody>
            {result.readings.map(({ of, name, value, unit, limit, passed }) => (
              <tr key={`${of}\n${name}`}>
                <td>
                  {of}: {name}
                </td>
                <td>
                  {value} {unit} {passed === false && <b class="failed">Fail</b>}
                </td>
                <td>{limit !== null && `${limit} ${unit}`}</td>
              </tr>
            ))}
          </tbody>
        </table>
      )}
      {differing.map((delay) => (
        <div key={delay.id} class="row">
          <Button
            needs="admin"
            disabled={busy}
            onClick={() => run("The delay was not entered.", () => enter(delay))}
          >
            Enter {delay.measured_ms} ms for {delay.id}
          </Button>
          <span class="muted">
            Its {delay.resource === "devices" ? "link's delay" : "delay"} is now {presentMs(delay)}{" "}
            ms. Run the step again afterwards.
          </span>
        </div>
      ))}
    </section>
  );
}
