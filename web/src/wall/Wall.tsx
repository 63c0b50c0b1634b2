import type { Overview } from "../api/types";
import { trouble } from "../devices/trouble";
import { byId, counted, diskSpace } from "../format";
import { isLive } from "../live/connection";
import { href } from "../route";
import { useSubjectsOf } from "../subjects/subjects";
import { Card } from "./Card";
import { Welcome } from "./Welcome";

export function Wall({ status }: { status: Overview }) {
  const subjectOf = useSubjectsOf(status.devices);
  if (!status.devices.length) return <Welcome />;
  const devices = status.devices.toSorted(byId);
  return (
    <>
      <div class="heading">
        <h1>Cages</h1>
        <Summary status={status} />
        <a class="button" href={href("addDevice")}>
          Add a device
        </a>
      </div>
      <div class="wall">
        {devices.map((device) => (
          <Card key={device.id} device={device} subject={subjectOf(device)} />
        ))}
      </div>
    </>
  );
}

function Summary({ status: { devices, rules, disk } }: { status: Overview }) {
  if (!isLive.value) return <p class="summary">State unknown</p>;
  const streaming = devices.filter(({ state }) => state === "streaming").length;
  const troubled = devices.filter(trouble).length;
  const armed = rules.filter((rule) => rule.armed).length;
  return (
    <p class="summary">
      {troubled > 0 && <strong class="bad">{troubled} in trouble</strong>}
      <span>
        {streaming} of {devices.length} streaming
      </span>
      <span>{devices.filter(({ recording }) => recording).length} recording</span>
      {armed > 0 && <span>{counted(armed, "rule")} armed</span>}
      {disk.free_mb !== null && <span>{diskSpace(disk.free_mb)} free</span>}
    </p>
  );
}
