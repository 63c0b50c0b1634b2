import { useMemo } from "preact/hooks";
import type { Channel, Device, Stream, Subject } from "../api/types";
import { LinkState } from "../devices/LinkState";
import { RecordButton } from "../devices/RecordButton";
import { trouble } from "../devices/trouble";
import { Remarks, Vitals } from "../devices/Vitals";
import { href } from "../route";
import { RuleRemarks } from "../rules/RuleRemarks";
import { Gain } from "../traces/gain";
import { Traces } from "../traces/Traces";

const TRACE_PX = 88;
const SPAN_S = 4;

export function Card({ device, subject }: { device: Device; subject?: Subject }) {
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
          <a href={href("cage", device.id)}>{device.subject ?? device.id}</a>
        </h2>
        <LinkState device={device} />
        <p class="muted">{details.filter(Boolean).join(" · ")}</p>
      </header>
      {stream && channel ? (
        <FirstChannel device={device} stream={stream} channel={channel} />
      ) : (
        !device.problem && <p class="no-samples">No samples yet</p>
      )}
      <Remarks device={device} />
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
