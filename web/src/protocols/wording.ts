/** Puts protocols into words. */

import type { MethodResponse } from "openapi-fetch";
import type { api } from "../api/client";
import type { Overview } from "../api/types";
import { counted, joined, roomZone } from "../format";
import { stimulusInWords } from "../outputs/wording";
import { gatesInWords, ruleLimitsInWords, shamInWords, triggerInWords } from "../rules/wording";
import { clockTime, windowInWords } from "../schedules/wording";
import type { Fact } from "../shell/Facts";

export type Protocol = MethodResponse<typeof api, "get", "/api/v1/protocols/{id}">;
export type ProtocolStatus = Overview["protocols"][number];

export function nightInWords(status: ProtocolStatus): Fact {
  const { state, night, nights, window_start: start, window_stop: stop } = status;
  const span = start && stop && `Night ${night} of ${nights}, ${windowInWords(start, stop)}`;
  return [state === "night" ? "Now" : "Next", span];
}

export function settingsOf(protocol: Protocol): Fact[] {
  const { start, stop, nights, rest_nights, calendar, conditions } = protocol;
  const rule = { ...protocol, requires_recording: true };
  const dates = [...new Set([calendar[0]?.date, calendar.at(-1)?.date])];
  return [
    [
      "Nights",
      joined([
        `${counted(nights, "night")}, ${joined(dates, " to ")}`,
        rest_nights > 0 && `with ${counted(rest_nights, "rest night")} between`,
      ]),
    ],
    ["Hours", `${clockTime(start)} to ${clockTime(stop)} ${roomZone()}`],
    ["Conditions", joined([...conditions])],
    ["Trigger", triggerInWords(rule)],
    ["Stimulus", stimulusInWords(protocol.stimulus)],
    ["Gates", gatesInWords(rule) || "None"],
    ["Limits", ruleLimitsInWords(rule)],
    ["Sham", protocol.sham && `On stimulation nights too. ${shamInWords(rule)}`],
  ];
}
