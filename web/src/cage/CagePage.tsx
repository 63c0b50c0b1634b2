import { useState } from "preact/hooks";
import type { Device, Overview } from "../api/types";
import { CommandLog, useCommandLog } from "../control/CommandLog";
import { ControlPanel } from "../control/ControlPanel";
import { LinkState } from "../devices/LinkState";
import { RecordButton } from "../devices/RecordButton";
import { Remarks, Vitals } from "../devices/Vitals";
import { AveragePanel } from "../evoked/AveragePanel";
import { serverNow } from "../live/clock";
import { hasLink } from "../packets/listings";
import { PageLink } from "../people/Permitted";
import { RuleList } from "../rules/RuleList";
import { useShortcuts } from "../shell/shortcuts";
import { SpikePanel } from "../spikes/SpikePanel";
import { timeLimitInWords, useSubjectsOf } from "../subjects/subjects";
import { Choice } from "../traces/Choice";
import { StimulusKey } from "../traces/StimulusKey";
import { LiveVideo } from "../video/LiveVideo";
import { changeSettings, chosenSetting } from "../viewSettings";
import { MarkerForm } from "./MarkerForm";
import { Recordings } from "./Recordings";
import { StreamPanel } from "./StreamPanel";

const SPANS_S = [0.2, 0.5, 1, 2, 5, 10, 30, 60];

export function CagePage({ device, status }: { device: Device; status: Overview }) {
  const subject = useSubjectsOf([device])(device);
  const log = useCommandLog(device.id);
  const spanS = chosenSetting("span_s", SPANS_S) ?? 5;
  const [pausedAtS, setPausedAtS] = useState<number | null>(null);
  const paused = pausedAtS !== null;
  const togglePause = () => setPausedAtS(paused ? null : serverNow());
  useShortcuts({ p: togglePause });
  const details = [
    device.subject ? device.id : "No subject",
    subject?.cage && `cage ${subject.cage}`,
    subject?.species,
    subject?.strain,
    subject?.sex !== "unknown" && subject?.sex,
    timeLimitInWords(subject),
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
        <Vitals device={device} />
        <div class="row">
          <RecordButton device={device} />
          <PageLink page="addRuleTo" id={device.id}>
            Add a rule
          </PageLink>
          <PageLink page="montage" id={device.id}>
            Montage
          </PageLink>
          {hasLink(device) && (
            <PageLink page="packets" id={device.id}>
              Packets
            </PageLink>
          )}
          <PageLink page="cameras">Cameras</PageLink>
          <PageLink page="changeDevice" id={device.id}>
            Change
          </PageLink>
        </div>
      </div>
      <Remarks device={device} />
      <div class="operation">
        <ControlPanel device={device} newest={log.commands[0]} />
        <RuleList status={status} device={device.id} />
      </div>
      {status.rules
        .filter((rule) => rule.device === device.id)
        .map((rule) => (
          <AveragePanel key={rule.id} {...{ device, rule }} nowS={status.time_s} />
        ))}
      <div class="toolbar">
        <MarkerForm device={device} />
        {status.rules.some((rule) => rule.device === device.id) && <StimulusKey />}
        <div class="row">
          <button
            type="button"
            class={paused ? "pause primary" : "pause"}
            aria-keyshortcuts="P"
            onClick={togglePause}
          >
            {paused ? "Resume" : "Pause"}
          </button>
          <Choice
            label="Time span"
            value={spanS}
            options={SPANS_S.map((seconds) => [seconds, `${seconds} s`])}
            choose={(span_s) => changeSettings({ span_s })}
          />
        </div>
      </div>
      <LiveVideo device={device.id} />
      {!device.streams.length && <p class="no-samples panel">No samples yet</p>}
      {device.streams.flatMap((stream) =>
        stream.name === "spikes" ? (
          <SpikePanel key={stream.name} {...{ device, stream, paused }} />
        ) : (
          [...new Set(stream.channels.map(({ unit }) => unit))].map((unit) => (
            <StreamPanel
              key={`${stream.name}/${unit}/${stream.channels.map(({ name }) => name)}`}
              {...{ device, stream, unit, spanS, pausedAtS }}
            />
          ))
        ),
      )}
      <Recordings device={device} />
      <CommandLog {...log} />
    </div>
  );
}
