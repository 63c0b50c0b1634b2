import type { Device } from "../api/types";
import { isLive } from "../live/connection";
import { Icon, type IconName } from "../shell/Icon";

const LOOKS: Record<Device["state"] | "unknown", [text: string, icon: IconName, tone: string]> = {
  connecting: ["Connecting", "waiting", "muted"],
  connected: ["Connected, no samples", "silent", "warn"],
  streaming: ["Streaming", "wave", "good"],
  lost: ["Lost", "warning", "bad"],
  ended: ["Ended", "ended", "muted"],
  unknown: ["Unknown", "unknown", "muted"],
};

export function LinkState({ device }: { device: Device }) {
  const [text, icon, tone] = LOOKS[isLive.value ? device.state : "unknown"];
  return (
    <span class={`state ${tone}`}>
      <Icon name={icon} />
      {text}
    </span>
  );
}
