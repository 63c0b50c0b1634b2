/** The rules' problems that have not been dismissed in this page. */

import { signal } from "@preact/signals";
import type { LiveEvent, Rule } from "../api/types";

const dismissed = signal<ReadonlySet<string>>(new Set());

/** A new alert shows again, even in the same words. */
export function hearAlert({ kind, details }: LiveEvent): void {
  if (kind !== "alert" || details.about !== "rule") return;
  dismissed.value = new Set([...dismissed.value].filter((rule) => rule !== details.rule));
}

export function dismissAlerts(rules: Rule[]): void {
  dismissed.value = new Set(rules.filter((rule) => rule.problem).map((rule) => rule.id));
}

export function alertOf(rule: Rule): string | null {
  if (!rule.problem || dismissed.value.has(rule.id)) return null;
  return rule.armed ? rule.problem : `Disarmed. ${rule.problem}`;
}
