import { useState } from "preact/hooks";
import type { Overview } from "../api/types";
import { trouble } from "../devices/trouble";
import { byId, counted, diskSpace } from "../format";
import { isLive } from "../live/connection";
import { href } from "../route";
import { useSubjectsOf } from "../subjects/subjects";
import { Card } from "./Card";
import { Selection } from "./Selection";
import { Welcome } from "./Welcome";

export function Wall({ status }: { status: Overview }) {
  const subjectOf = useSubjectsOf(status.devices);
  const [selection, setSelection] = useState<string[]>();
  if (!status.devices.length) return <Welcome />;
  const devices = status.devices.toSorted(byId);
  const toggle = (id: string) =>
    setSelection((ids = []) =>
      ids.includes(id) ? ids.filter((each) => each !== id) : [...ids, id],
    );
  return (
    <>
      <div class="heading">
        <h1>Cages</h1>
        <Summary status={status} />
        <div class="row">
          <button type="button" onClick={() => setSelection(selection ? undefined : [])}>
            {selection ? "Done" : "Switch modes…"}
          </button>
          <a class="button" href={href("addDevice")}>
            Add a device
          </a>
        </div>
      </div>
      <div class="wall">
        {devices.map((device) => (
          <Card
            key={device.id}
            device={device}
            subject={subjectOf(device)}
            selected={selection?.includes(device.id)}
            onToggle={() => toggle(device.id)}
          />
        ))}
      </div>
      {selection && (
        <Selection
          devices={devices}
          selected={devices.filter(({ id }) => selection.includes(id))}
          onChange={setSelection}
        />
      )}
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
