/** Each device's latest events, for drawing on its traces. */

import type { LiveEvent } from "../api/types";

const KEPT_S = 120;
const MOST_PER_DEVICE = 5000;

const byDevice = new Map<string, LiveEvent[]>();

export const recentEvents = (device: string): readonly LiveEvent[] => byDevice.get(device) ?? [];

export function keepEvent(event: LiveEvent): void {
  if (!event.device) return;
  const events = byDevice.get(event.device) ?? [];
  byDevice.set(event.device, events);
  events.push(event);
  const firstRecent = events.findIndex((each) => each.time_s > event.time_s - KEPT_S);
  events.splice(0, Math.max(firstRecent, events.length - MOST_PER_DEVICE));
}
