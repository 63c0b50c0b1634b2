/** What deserves a look. The thresholds are the server's, and come here as alerts. */

import { alertsOf, isNew } from "../alerts/standing";
import type { Device, Overview } from "../api/types";
import { isQuiet } from "../control/modes";

/** A link's state counts at once, before its alert's hold-off is over. */
export function trouble(device: Device, status: Overview | null): "bad" | "warn" | null {
  const alerts = alertsOf(device, status);
  if (device.state === "lost" || alerts.some(isNew)) return "bad";
  return alerts.length || (device.state === "connected" && !isQuiet(device)) ? "warn" : null;
}
