/** What each rule last complained of. The status gives the same words, but not that they alarm. */

import { signal } from "@preact/signals";
import type { LiveEvent, Rule } from "../api/types";

const problems = signal<ReadonlyMap<string, string>>(new Map());

export function hearAlert({ kind, details }: LiveEvent): void {
  if (kind !== "alert" || details.about !== "rule") return;
  problems.value = new Map(problems.value).set(String(details.rule), String(details.problem ?? ""));
}

export function dismissAlerts(): void {
  problems.value = new Map();
}

/** Its latest alert, for as long as the status bears it out. */
export function alertOf(rule: Rule): string | null {
  const problem = problems.value.get(rule.id);
  const now = rule.armed ? rule.notice : rule.disarmed_because;
  return now && problem?.endsWith(now) ? problem : null;
}
