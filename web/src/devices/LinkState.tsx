import type { Device } from "../api/types";
import { isQuiet } from "../control/modes";
import { useRoom } from "../live/connection";
import { Icon, type IconName } from "../shell/Icon";

const LOOKS: Record<
  Device["state"] | "quiet" | "unknown",
  [text: string, icon: IconName, tone: string]
> = {
  connecting: ["Connecting", "waiting", "muted"],
  connected: ["Connected, no samples", "silent", "warn"],
  quiet: ["Connected", "done", "good"],
  streaming: ["Streaming", "wave", "good"],
  lost: ["Lost", "warning", "bad"],
  ended: ["Ended", "ended", "muted"],
  unknown: ["Unknown", "unknown", "muted"],
};

export function LinkState({ device }: { device: Device }) {
  const { isLive } = useRoom();
  const state = device.state === "connected" && isQuiet(device) ? "quiet" : device.state;
  const [text, icon, tone] = LOOKS[isLive.value ? state : "unknown"];
  return (
    <span class={`state ${tone}`}>
      <Icon name={icon} />
      {text}
    </span>
  );
}
