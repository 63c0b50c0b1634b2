/** Fetches a recording's events, and puts them into words. */

import { answer, api } from "../api/client";
import type { Schemas } from "../api/types";
import { inWords, joined } from "../format";
import { setting } from "../viewSettings";
import { rounded, type Viewport } from "./span";
import { useNewest } from "./useNewest";

export type RecordedEvent = Schemas["Event"];

export const KINDS = [
  "marker",
  "note",
  "stimulus",
  "alert",
  "link",
  "command",
  "rule",
  "condition",
  "spike",
  "zone",
];

interface Query {
  start_s?: number;
  stop_s?: number;
  kind?: string;
  backwards?: boolean;
  limit: number;
}

export type EventLoader = (query: Query, signal?: AbortSignal) => Promise<RecordedEvent[]>;

export const MAX_EVENTS = 2000;
export const NO_EVENTS: RecordedEvent[] = [];

export const recordingEvents =
  (id: string): EventLoader =>
  (query, signal) =>
    answer(api.GET("/api/v1/recordings/{id}/events", { params: { path: { id }, query }, signal }));

/** Loads the events of the chosen kind that are in view, and again when `revision` changes. */
export function useEventsInView(load: EventLoader | null, viewport: Viewport, revision = 0) {
  const { startS, spanS } = viewport.now();
  const query = {
    start_s: startS > viewport.firstS ? rounded(startS) : undefined,
    // An event can come after the last sample, as when the device was lost.
    stop_s: startS + spanS < viewport.endS - 1e-6 ? rounded(startS + spanS) : undefined,
    kind: setting("kind") ?? undefined,
    limit: MAX_EVENTS,
  };
  const { value, problem } = useNewest(
    async (signal) => load?.(query, signal),
    load && JSON.stringify([query, rounded(startS + spanS), revision]),
  );
  const events = (load && value) ?? NO_EVENTS;
  return { events, cut: events.length === MAX_EVENTS, problem };
}

/** Labels each zone event's line with the zone's name. An entry hides the exit before it. */
export function labelledByZone(events: RecordedEvent[]): RecordedEvent[] {
  const entries = events.filter(({ kind, details }) => kind === "zone" && details.inside);
  const entered = new Set(entries.map(({ time_s }) => time_s));
  return events.flatMap((event) => {
    const { kind, time_s, details } = event;
    if (kind !== "zone") return [event];
    if (!details.inside && entered.has(time_s)) return [];
    return [{ ...event, kind: `${details.inside ? "in" : "left"} ${details.zone}` }];
  });
}

export function describe({ kind, details }: RecordedEvent): string {
  const text = (name: string) => {
    const value = details[name];
    return typeof value === "string" || typeof value === "number" ? String(value) : "";
  };
  if (kind === "recording") return "began";
  if (kind === "zone") return `${details.inside ? "entered" : "left"} ${text("zone")}`;
  if (kind === "condition")
    return `${text("protocol")}, night ${text("night")}: ${text("condition") || "ended"}`;
  if (kind === "yoke")
    return `${text("follower")} on ${text("follower_device")} ${details.armed ? "armed" : "disarmed"}`;
  if (kind === "rule") {
    const id = (details.rule as { id?: string } | undefined)?.id;
    return joined([id, details.armed ? "armed" : "disarmed", text("reason")]);
  }
  return joined([
    text("text"),
    text("rule"),
    inWords(text("about")),
    inWords(text("outcome") || text("state")),
    text("channel") && `channel ${text("channel")}`,
    text("problem") || text("reason") || (kind === "alert" && "cleared"),
  ]);
}
