/** What deserves a look. */

import type { Device } from "../api/types";
import { isQuiet } from "../control/modes";
import { hasStimulationTrouble } from "../rules/RuleRemarks";

const HIGH_LOSS_PERCENT = 5;
const LOW_BATTERY_PERCENT = 15;

export const losesMuch = (device: Device) => (device.loss_percent ?? 0) >= HIGH_LOSS_PERCENT;
export const runsLow = (device: Device) => (device.battery_percent ?? 100) <= LOW_BATTERY_PERCENT;

export function trouble(device: Device): "bad" | "warn" | null {
  if (device.state === "lost" || device.recording_problem || device.control_problem) return "bad";
  if (hasStimulationTrouble(device)) return "bad";
  const silent = device.state === "connected" && !isQuiet(device);
  return silent || losesMuch(device) || runsLow(device) ? "warn" : null;
}
