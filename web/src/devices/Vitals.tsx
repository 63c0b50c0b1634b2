import type { ComponentChildren } from "preact";
import type { Device } from "../api/types";
import { duration, hoursLeft } from "../format";
import { isLive } from "../live/connection";
import { Icon } from "../shell/Icon";
import { losesMuch, runsLow } from "./trouble";

function Vital(props: { name: string; warn?: boolean; children: ComponentChildren }) {
  return (
    <div>
      <dt>{props.name}</dt>
      <dd class={props.warn ? "warn" : undefined}>
        {props.warn && <Icon name="warning" />}
        {isLive.value ? props.children : "–"}
      </dd>
    </div>
  );
}

const percent = (value: number | null, digits: number) =>
  value === null ? "–" : `${value.toFixed(digits)} %`;

export function Vitals({ device, detailed }: { device: Device; detailed?: boolean }) {
  const live = isLive.value;
  return (
    <dl class="vitals">
      <Vital name="Loss" warn={live && losesMuch(device)}>
        {percent(device.loss_percent, 1)}
      </Vital>
      <Vital name="Battery" warn={live && runsLow(device)}>
        {percent(device.battery_percent, 0)}
      </Vital>
      {detailed && device.battery_left_h !== null && (
        <Vital name="Battery left">{hoursLeft(device.battery_left_h)}</Vital>
      )}
      {detailed && device.card_left_h !== null && (
        <Vital name="Card left">{hoursLeft(device.card_left_h)}</Vital>
      )}
      <Vital name="Recording" warn={live && device.recording_wanted && !device.recording}>
        {device.recording ? (
          <>
            <span class="dot" />
            {duration(device.recorded_s ?? 0)}
          </>
        ) : device.recording_wanted ? (
          "Paused"
        ) : (
          "Off"
        )}
      </Vital>
      {detailed && device.temperature_c !== null && (
        <Vital name="Temperature">{device.temperature_c.toFixed(1)} °C</Vital>
      )}
      {detailed && device.firmware && <Vital name="Firmware">{device.firmware}</Vital>}
    </dl>
  );
}

/** The device's problems. */
export function Remarks({ device }: { device: Device }) {
  return (
    <>
      {device.problem && <p class="problem">{device.problem}</p>}
      {device.recording_problem && <p class="problem">{device.recording_problem}</p>}
      {device.control_problem && <p class="problem">{device.control_problem}</p>}
    </>
  );
}
