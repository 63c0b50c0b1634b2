import { signal } from "@preact/signals";
import type { Device, Overview } from "../api/types";
import { CommandLog, useCommandLog } from "../control/CommandLog";
import { ControlPanel } from "../control/ControlPanel";
import { LinkState } from "../devices/LinkState";
import { RecordButton } from "../devices/RecordButton";
import { Remarks, Vitals } from "../devices/Vitals";
import { href } from "../route";
import { RuleList } from "../rules/RuleList";
import { SpikePanel } from "../spikes/SpikePanel";
import { useSubjectsOf } from "../subjects/subjects";
import { StimulusKey } from "../traces/StimulusKey";
import { MarkerForm } from "./MarkerForm";
import { Recordings } from "./Recordings";
import { StreamPanel } from "./StreamPanel";

const SPANS_S = [0.2, 0.5, 1, 2, 5, 10, 30, 60];
// Outside the page, so that it holds from one cage to the next.
const spanS = signal(5);

export function CagePage({ device, status }: { device: Device; status: Overview }) {
  const subject = useSubjectsOf([device])(device);
  const log = useCommandLog(device.id);
  const details = [
    device.subject ? device.id : "No subject",
    subject?.cage && `cage ${subject.cage}`,
    subject?.species,
    subject?.strain,
    subject?.sex !== "unknown" && subject?.sex,
    `${device.driver} driver`,
  ];
  return (
    <div class="cage">
      <div class="identity">
        <div>
          <div class="row">
            <h1>{device.subject ?? device.id}</h1>
            <LinkState device={device} />
          </div>
          <p class="muted">{details.filter(Boolean).join(" · ")}</p>
        </div>
        <Vitals device={device} detailed />
        <div class="row">
          <RecordButton device={device} />
          <a class="button" href={href("addRuleTo", device.id)}>
            Add a rule
          </a>
          <a class="button" href={href("montage", device.id)}>
            Montage
          </a>
          <a class="button" href={href("changeDevice", device.id)}>
            Change
          </a>
        </div>
      </div>
      <Remarks device={device} />
      <ControlPanel device={device} newest={log.commands[0]} />
      <RuleList status={status} device={device.id} />
      <div class="toolbar">
        <MarkerForm device={device} />
        {status.rules.some((rule) => rule.device === device.id) && <StimulusKey />}
        <label class="row">
          <span>Time span</span>
          <select
            value={spanS.value}
            onChange={(event) => {
              spanS.value = Number(event.currentTarget.value);
            }}
          >
            {SPANS_S.map((seconds) => (
              <option key={seconds} value={seconds}>
                {seconds} s
              </option>
            ))}
          </select>
        </label>
      </div>
      {!device.streams.length && <p class="no-samples panel">No samples yet</p>}
      {device.streams.flatMap((stream) =>
        stream.name === "spikes" ? (
          <SpikePanel key={stream.name} {...{ device, stream }} />
        ) : (
          [...new Set(stream.channels.map(({ unit }) => unit))].map((unit) => (
            <StreamPanel
              key={`${stream.name}/${unit}/${stream.channels.map(({ name }) => name)}`}
              {...{ device, stream, unit }}
              spanS={spanS.value}
            />
          ))
        ),
      )}
      <Recordings device={device} />
      <CommandLog {...log} />
    </div>
  );
}
