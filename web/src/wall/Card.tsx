import { useMemo } from "preact/hooks";
import type { Channel, Device, Stream, Subject } from "../api/types";
import { isPresent } from "../control/modes";
import { Failure, Pending } from "../control/Pending";
import { MODES } from "../control/wording";
import { LinkState } from "../devices/LinkState";
import { RecordButton } from "../devices/RecordButton";
import { trouble } from "../devices/trouble";
import { Remarks, Vitals } from "../devices/Vitals";
import { lastCommands } from "../live/commands";
import { isLive } from "../live/connection";
import { href } from "../route";
import { RuleRemarks } from "../rules/RuleRemarks";
import { Gain } from "../traces/gain";
import { Traces } from "../traces/Traces";

const TRACE_PX = 88;
const SPAN_S = 4;

interface Props {
  device: Device;
  subject?: Subject;
  /** Undefined while no cages are being selected. */
  selected?: boolean;
  onToggle: () => void;
}

export function Card({ device, subject, selected, onToggle }: Props) {
  const mode = device.controls?.mode;
  const current = isLive.value && isPresent(device);
  const stream = device.streams.find(({ name }) => name === "neural");
  const channel = stream?.channels[0];
  const details = [
    device.subject ? device.id : "No subject",
    subject?.cage && `cage ${subject.cage}`,
    subject?.species,
  ];
  return (
    <article class="card panel" data-trouble={trouble(device)} aria-label={device.id}>
      <header>
        <h2>
          {selected !== undefined && (
            <label class="select">
              <input
                type="checkbox"
                aria-label={`Select ${device.id}`}
                checked={selected}
                onChange={onToggle}
              />
            </label>
          )}
          <a href={href("cage", device.id)}>{device.subject ?? device.id}</a>
        </h2>
        <LinkState device={device} />
        <p class="muted">{details.filter(Boolean).join(" · ")}</p>
        {mode && (
          <p class="mode">
            <span class="muted">{current ? "Mode" : "Last known mode"}</span> {MODES[mode].name}
          </p>
        )}
      </header>
      {stream && channel ? (
        <FirstChannel device={device} stream={stream} channel={channel} />
      ) : (
        !device.problem && <p class="no-samples">No samples yet</p>
      )}
      <Remarks device={device} />
      <Pending device={device} />
      <Failure command={lastCommands.value[device.id]} />
      <RuleRemarks device={device} />
      <footer>
        <Vitals device={device} />
        <RecordButton device={device} />
      </footer>
    </article>
  );
}

function FirstChannel({ channel, ...of }: { device: Device; stream: Stream; channel: Channel }) {
  const gain = useMemo(() => new Gain(channel), [channel.unit, channel.scale]);
  return <Traces {...of} positions={[0]} lanePx={TRACE_PX} spanS={SPAN_S} gain={gain} />;
}
