import { answer, api, withId } from "../api/client";
import type { Device } from "../api/types";
import { animalOn, channelName } from "../devices/choices";
import { figures } from "../format";
import { isLive, requireContact } from "../live/connection";
import { Button } from "../people/Permitted";
import { confirmed } from "../shell/Confirmation";
import { useAction } from "../shell/Notices";
import { isPresent } from "./modes";

export function ImpedanceButton({ device }: { device: Device }) {
  const { busy, run } = useAction();
  const idle = isLive.value && isPresent(device) && !busy;
  async function test() {
    const question = {
      title: `Test the impedance of ${animalOn(device.id)}?`,
      consequence:
        "A small current passes through the electrodes. Samples pause, and rules are disarmed.",
      action: "Test impedance",
    };
    if (!(await confirmed(question))) return;
    await run("The impedance test failed.", async () => {
      requireContact();
      await answer(api.POST("/api/v1/devices/{id}/impedance", withId(device.id)));
    });
  }
  return (
    <Button needs="operator" aria-disabled={!idle} onClick={() => idle && test()}>
      {busy ? "Testing…" : "Test impedance…"}
    </Button>
  );
}

export function Impedances({ device }: { device: Device }) {
  const results = Object.entries(device.impedance_kohm);
  if (!results.length) return null;
  return (
    <section class="impedances" aria-label="Impedance">
      <h3>Impedance at the last test (kΩ)</h3>
      <dl class="vitals">
        {results.map(([number, kohm]) => (
          <div key={number}>
            <dt>{channelName(device, Number(number))}</dt>
            <dd>{figures(kohm)}</dd>
          </div>
        ))}
      </dl>
    </section>
  );
}
