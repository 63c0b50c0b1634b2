/** Holds what the review queue is made of, and loads it. */

import { answer, api } from "../api/client";
import type { Schemas } from "../api/types";
import type { Edges, Shaded } from "../review/shading";

export type Queue = Schemas["Queue"];
export type ReviewEvent = Schemas["ReviewEvent"];
export type ReviewSubject = Schemas["ReviewSubject"];
export type Verdict = Schemas["OwnVerdict"];

export const loadQueue = (study: string, label: string) =>
  answer(
    api.GET("/api/v1/review/{study}", { params: { path: { study }, query: { label } } }),
  ) as Promise<Queue>;

/** A key begins with the event's time, which a new detection may move. This part stays. */
export const tokenOf = (event: ReviewEvent) => event.key.replace(/^.*_/, "");

export const edgesOf = ({ verdict, start_s, stop_s }: ReviewEvent): Edges => ({
  startS: verdict?.start_s ?? start_s,
  stopS: verdict?.stop_s ?? stop_s,
});

export const shadedOf = (event: ReviewEvent): Shaded => ({
  ...edgesOf(event),
  status: event.verdict?.decision ?? "unreviewed",
});

export const FILTERS = {
  mine: ["Not judged by me", (event: ReviewEvent) => !event.verdict],
  nobody: ["Not judged by anyone", (event: ReviewEvent) => !event.verdict && !event.others],
  disputed: ["Disputed", (event: ReviewEvent) => event.disputed],
  all: ["All", () => true],
} as const;

export function verdictInWords({ verdict }: ReviewEvent): string {
  if (!verdict) return "You have not judged it.";
  const grade = verdict.racine === null ? "" : `, as Racine ${verdict.racine}`;
  return `You ${verdict.decision} it${grade}.`;
}
