/** Alerts that have not been dismissed in this page. */

import { signal } from "@preact/signals";
import type { LiveEvent, Rule } from "../api/types";

const dismissed = signal<ReadonlySet<string>>(new Set());

/** By device, why its subject's limit ended a recording. No status holds this. */
export const limitsReached = signal<Record<string, string>>({});

/** By schedule, the trouble that was dismissed. */
export const dismissedTroubles = signal<Record<string, string>>({});

/** A new alert shows again, even in the same words. */
export function hearAlert({ kind, device, details }: LiveEvent): void {
  if (kind !== "alert") return;
  if (details.about === "subject" && device) {
    limitsReached.value = { ...limitsReached.value, [device]: String(details.problem) };
  }
  if (details.about === "schedule") {
    dismissedTroubles.value = { ...dismissedTroubles.value, [String(details.schedule)]: "" };
  }
  if (details.about !== "rule") return;
  dismissed.value = new Set([...dismissed.value].filter((rule) => rule !== details.rule));
}

export function dismissAlerts(rules: Rule[]): void {
  dismissed.value = new Set(rules.filter((rule) => rule.problem).map((rule) => rule.id));
}

export function alertOf(rule: Rule): string | null {
  if (!rule.problem || dismissed.value.has(rule.id)) return null;
  return rule.armed ? rule.problem : `Disarmed. ${rule.problem}`;
}
