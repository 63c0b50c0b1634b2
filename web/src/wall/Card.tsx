import { useMemo } from "preact/hooks";
import { alertsOf } from "../alerts/standing";
import { withoutAnimal } from "../alerts/wording";
import type { Channel, Device, Overview, Stream, Subject } from "../api/types";
import { Failure, Pending } from "../control/Pending";
import { neuralOf } from "../devices/choices";
import { LinkState } from "../devices/LinkState";
import { RecordButton } from "../devices/RecordButton";
import { trouble } from "../devices/trouble";
import { BriefVitals } from "../devices/Vitals";
import { capitalised, inWords, joined } from "../format";
import { useRoom } from "../live/connection";
import { hrefIn } from "../route";
import { RuleRemarks } from "../rules/RuleRemarks";
import { Warnings } from "../shell/ProblemNote";
import { Gain } from "../traces/gain";
import { Traces } from "../traces/Traces";
import { Still } from "../video/Still";
import { placeOf } from "./arrangement";

const TRACE_PX = 56;
const SPAN_S = 4;
const BACK = "The device was lost. The alert clears if it stays connected.";

interface Props {
  device: Device;
  subject?: Subject;
  /** This is set if the card is among those in trouble, away from its rack. */
  apart?: boolean;
  /** This is undefined while no cages are being selected. */
  selected?: boolean;
  onToggle: () => void;
}

function problemsOf(device: Device, status: Overview | null): string[] {
  const told = alertsOf(device, status).map((alert) => {
    if (alert.kind === "rule") return null; // the rule has a line of its own
    if (alert.kind !== "device_lost") return withoutAnimal(alert);
    return device.state === "streaming" ? BACK : (device.problem ?? withoutAnimal(alert));
  });
  const own = [device.problem, device.recording_problem, device.control_problem];
  return [...new Set([...own, ...told])].flatMap((text) => text ?? []);
}

export function Card({ device, subject, apart, selected, onToggle }: Props) {
  const { node, overview, lastCommands } = useRoom();
  const stream = neuralOf(device);
  const channel = stream?.channels[0];
  const problems = problemsOf(device, overview.value);
  const cage = subject?.cage && `cage ${subject.cage}`;
  const details = joined(
    [cage, device.subject ? device.id : "No subject", subject?.species],
    " · ",
  );
  return (
    <article
      class={apart ? "card panel apart" : "card panel"}
      data-trouble={trouble(device, overview.value)}
      aria-label={device.id}
    >
      <header>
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
        <h3>
          <a href={hrefIn(node, "cage", device.id)} title={details}>
            {device.subject ?? device.id}
          </a>
        </h3>
        <p class="muted">{details}</p>
        <BrainState device={device} />
        <LinkState device={device} />
      </header>
      <div class="signal">
        {stream && channel ? (
          <FirstChannel device={device} stream={stream} channel={channel} />
        ) : (
          <p class="no-samples">No samples yet</p>
        )}
        {/* Over the trace until the card moves: growing now would push other cards about. */}
        {!apart && problems[0] && <p class="problem">{problems[0]}</p>}
      </div>
      <Still device={device.id} />
      <footer>
        <BriefVitals device={device} />
        <RecordButton device={device} />
      </footer>
      {apart && placeOf(device) && <p class="hint">{placeOf(device)}</p>}
      {apart &&
        problems.map((problem) => (
          <p key={problem} class="problem">
            {problem}
          </p>
        ))}
      <Warnings warnings={device.warnings} />
      <Pending device={device} />
      <Failure command={lastCommands.value[device.id]} />
      <RuleRemarks device={device} />
    </article>
  );
}

function BrainState({ device: { state, brain_state, seizing } }: { device: Device }) {
  const { isLive } = useRoom();
  const name = seizing ? "seizure" : brain_state;
  if (!name || !isLive.value || state !== "streaming") return null;
  return (
    <span class="brain" data-state={name}>
      {capitalised(inWords(name))}
    </span>
  );
}

function FirstChannel({ channel, ...of }: { device: Device; stream: Stream; channel: Channel }) {
  const gain = useMemo(() => new Gain(channel), [channel.unit, channel.scale]);
  return <Traces {...of} positions={[0]} lanePx={TRACE_PX} spanS={SPAN_S} gain={gain} />;
}
