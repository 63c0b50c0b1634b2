/** A recording's events: fetching them, and putting them into words. */

import { answer, api } from "../api/client";
import type { Schemas } from "../api/types";
import { inWords, joined } from "../format";

export type RecordedEvent = Schemas["Event"];

export const KINDS = ["marker", "note", "stimulus", "alert", "link", "command", "rule", "spike"];

interface Query {
  start_s?: number;
  stop_s?: number;
  kind?: string;
  backwards?: boolean;
  limit: number;
}

export const loadEvents = (id: string, query: Query, signal?: AbortSignal) =>
  answer(api.GET("/api/v1/recordings/{id}/events", { params: { path: { id }, query }, signal }));

export function describe({ kind, details }: RecordedEvent): string {
  const text = (name: string) => {
    const value = details[name];
    return typeof value === "string" || typeof value === "number" ? String(value) : "";
  };
  if (kind === "recording") return "began";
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
