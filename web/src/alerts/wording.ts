/** Puts alerts into words. */

import type { Alert } from "../api/types";
import { capitalised } from "../format";
import { hrefIn } from "../route";

export const KINDS: Record<Alert["kind"], string> = {
  device_lost: "Device lost",
  high_loss: "High loss",
  low_battery: "Low battery",
  bad_channel: "Dead or clipping channel",
  temperature: "Temperature",
  seizure: "Seizure",
  disk: "Disk forecast",
  failed_write: "Failed write",
  rule: "Rule disarmed or short of signal",
  output_lost: "Output lost",
  schedule: "Schedule missed or at risk",
  protocol: "Protocol unconfirmed or at risk",
  control: "Wanted state not restored",
  subject_limit: "Subject's limit reached",
  node_lost: "Room unreachable",
  server: "Server trouble",
  archive: "Archive failing",
};

/** Returns the page on which to look into an alert. The server's own troubles have none. */
export function placeOf(
  { kind, device, about }: Alert,
  node: string | null,
): [name: string, address: string | null] {
  if (kind === "node_lost") return ["Rooms", hrefIn(null, "rooms")];
  if (device) return [device, hrefIn(node, "cage", device)];
  if (kind === "server") return [capitalised(about), null];
  if (kind === "protocol") return [about, hrefIn(node, "protocol", about)];
  if (kind === "archive") return ["Archive", hrefIn(node, "archive")];
  if (kind === "output_lost") return ["Outputs", hrefIn(node, "outputs")];
  return kind === "schedule"
    ? ["Schedules", hrefIn(node, "schedules")]
    : ["The room", hrefIn(node, "room")];
}

/** Returns an alert's message for a place that names the animal already. */
export function withoutAnimal({ message, device }: Alert): string {
  const named = [`${device}: `, `(${device}): `].find((name) => message.includes(name));
  return named ? message.slice(message.indexOf(named) + named.length) : message;
}
