/** Puts rules and their decisions into words. */

import type { Rule, Schemas } from "../api/types";
import { animalOn } from "../devices/choices";
import { band, figures, inWords, joined, lasting } from "../format";
import { caption } from "../forms/schema";

/** These are the fields that a protocol has too. */
type Settings = Pick<
  Rule,
  "trigger" | "channel" | "reference" | "gates" | "limits" | "sham" | "requires_recording"
>;

export const OUTCOMES = ["delivered", "sham", "dry_run", "suppressed"];

const REASONS: Record<string, string> = {
  amplitude: "amplitude too low",
  artefact: "after an artefact",
  blanking: "in the blanking after a stimulus",
  brain_state: "in another brain state",
  busy: "an earlier stimulus was under way",
  dose: "the output's hourly dose was used up",
  duty: "the output's duty cycle was used up",
  gap: "samples were missing",
  late: "it would have come too late",
  min_interval: "too soon after the last",
  movement: "the animal moved",
  off_block: "in an off block",
  other_amplitude: "amplitude too low on another signal",
  other_artefact: "after an artefact on another signal",
  other_brain_state: "another signal showed another brain state",
  other_movement: "another signal showed movement",
  other_stale: "another signal had no fresh samples",
  output_lost: "the output was lost",
  stale: "the newest sample was too old",
  time_of_day: "outside the time of day",
};

const EVENTS = {
  marker: "A marker",
  spike: "A spike",
  digital_input: "A digital input",
  call: "A call",
};
const LANDMARKS: Record<number, string> = {
  0: "peak",
  90: "falling",
  180: "trough",
  270: "rising",
};

export function phaseInWords(degrees: number): string {
  const landmark = LANDMARKS[(degrees + 360) % 360];
  return landmark ? `${degrees}° (${landmark})` : `${degrees}°`;
}

type Trigger = Rule["trigger"] | Schemas["PartOfAll" | "PartOfAny"]["trigger"];
type Signal = { channel?: string | null; reference?: string | null };

const signalInWords = ({ channel, reference }: Signal) =>
  reference ? `${channel} − ${reference}` : `${channel}`;

export const takesCalls = (trigger: Trigger): boolean =>
  "parts" in trigger
    ? trigger.parts.some((part) => takesCalls(part.trigger))
    : trigger.type === "event" && trigger.kind === "call";

export function triggerInWords({ trigger, ...own }: Signal & { trigger: Trigger }): string {
  const signal = signalInWords(own);
  switch (trigger.type) {
    case "threshold": {
      const level = trigger.level_uv == null ? `${trigger.level_sd} SD` : `${trigger.level_uv} µV`;
      const filtered = trigger.band_hz ? ` in ${band(trigger.band_hz)}` : "";
      return `${signal} ${trigger.direction} through ${level}${filtered}`;
    }
    case "phase":
      return `Phase ${phaseInWords(trigger.target_deg)} of ${band(trigger.band_hz)} on ${signal}`;
    case "band_power": {
      const level = trigger.over_band_hz
        ? `${trigger.level_ratio} times that in ${band(trigger.over_band_hz)}`
        : `${trigger.level_uv2} µV²`;
      return `Power in ${band(trigger.band_hz)} on ${signal} ${trigger.direction} ${level}`;
    }
    case "seizure":
      return `Seizure on ${signal}: ${trigger.level_ratio} times the baseline for ${trigger.min_duration_s} s`;
    case "spike_wave":
      return `Spike-wave discharge on ${signal}: ${trigger.level_ratio} times the baseline for ${trigger.min_duration_s} s`;
    case "event":
      return joined([
        EVENTS[trigger.kind] + (trigger.text ? ` “${trigger.text}”` : ""),
        trigger.channel != null && `number ${trigger.channel}`,
        Boolean(trigger.delay_ms) && `after ${trigger.delay_ms} ms`,
      ]);
    case "detector": {
      const options = Object.entries(trigger.options ?? {});
      const given = options.map(([name, value]) => `${name} ${JSON.stringify(value)}`);
      return joined([`Detector ${trigger.name} on ${signal}`, ...given]);
    }
    case "yoked":
      return joined([
        `Yoked to ${trigger.device ? animalOn(trigger.device) : `the rule ${trigger.rule}`}`,
        Boolean(trigger.delay_ms) && `after ${trigger.delay_ms} ms`,
      ]);
    case "and":
    case "or": {
      const parts = trigger.parts.map(
        (part) => `(${triggerInWords(part.channel ? part : { ...own, trigger: part.trigger })})`,
      );
      const within = trigger.type === "and" && `within ${trigger.within_ms} ms`;
      return joined([parts.join(` ${trigger.type} `), within]);
    }
    case "sequence": {
      const jitter = trigger.jitter_s ? ` ± ${trigger.jitter_s}` : "";
      return `Sequence of ${trigger.count}, every ${trigger.interval_s}${jitter} s`;
    }
  }
}

export const armedInWords = ({ withheld }: Rule) =>
  withheld ? "Armed, stimuli withheld" : "Armed";

const eachGateInWords = (gates: Omit<Rule["gates"], "others">) =>
  Object.entries(gates).map(([name, gate]) => {
    if (gate === null || gate === undefined) return null;
    const { label, unit } = caption(name, {});
    if (typeof gate === "number") return joined([label, `${gate}`, unit], " ");
    return "states" in gate ? `In ${gate.states.map(inWords).join(" or ")}` : label;
  });

export function gatesInWords({ gates: { others = [], ...own } }: Settings): string {
  const elsewhere = others.map(({ device, channel, reference, ...gates }) => {
    const where = [signalInWords({ channel, reference }), device && animalOn(device)];
    return `${joined(where, " of ")}: ${joined(eachGateInWords(gates))}`;
  });
  return joined([...eachGateInWords(own), ...elsewhere], " · ");
}

export function ruleLimitsInWords({ limits, trigger, requires_recording }: Settings): string {
  const keepsOwn = trigger.type === "sequence" || trigger.type === "yoked";
  const intervalMs = limits.min_interval_ms ?? (keepsOwn ? null : 1000);
  return joined(
    [
      intervalMs !== null && `At least ${lasting(intervalMs / 1000)} apart`,
      requires_recording && "Only while recording",
      limits.max_count != null && `At most ${limits.max_count}`,
      limits.max_armed_s != null && `Disarms after ${lasting(limits.max_armed_s)}`,
    ],
    " · ",
  );
}

export function shamInWords({ sham }: Settings): string | null {
  if (!sham) return null;
  if (sham.type === "blocks") return `Half, in blocks of ${sham.block_size}`;
  return `${figures(100 * (sham.probability ?? 0))} %, by chance`;
}

export const countsInWords = (counts: Record<string, number>) =>
  joined(
    OUTCOMES.map((outcome) => Boolean(counts[outcome]) && `${counts[outcome]} ${inWords(outcome)}`),
    " · ",
  );

export const reasonsInWords = (reasons: Record<string, number>) =>
  Object.entries(reasons)
    .sort(([, a], [, b]) => b - a)
    .map(([reason, count]) => `${count} × ${REASONS[reason] ?? inWords(reason)}`)
    .join("\n");

export const readingsInWords = ({ readings }: Rule) =>
  Object.entries(readings)
    .map(([name, value]) => {
      const { label, unit } = caption(name, {});
      const shown = typeof value === "number" ? figures(value) : inWords(value ?? "–");
      return unit === "°" ? `${label} ${shown}°` : joined([label, shown, unit], " ");
    })
    .join(" · ");
