/** Works out the nights and the study's days that are in view, by the clock on the wall. */

import type { Span } from "../review/span";
import type { Gap } from "../traces/gaps";
import { clockIn, DAY_S, type Period } from "./history";

const MAX_DAYS = 200; // beyond this a night is narrower than it can be drawn

export const shiftedDate = (date: string, days: number) =>
  new Date(Date.parse(date) + days * DAY_S * 1000).toISOString().slice(0, 10);

export const dayNumber = (date: string, dayZero: string) =>
  Math.round((Date.parse(date) - Date.parse(dayZero)) / 1000 / DAY_S);

/** Each period's cycle and days hold until the next period begins. */
export function daysIn(periods: Period[], { startS, spanS }: Span) {
  const lit: Gap[] = [];
  const dark: Gap[] = [];
  const days: { span: Gap; number: number }[] = [];
  if (spanS > MAX_DAYS * DAY_S) return { lit, dark, days };
  for (const [at, { start_s, light_cycle, day_zero, time_zone }] of periods.entries()) {
    const fromS = at ? Math.max(startS, start_s) : startS;
    const toS = Math.min(startS + spanS, periods[at + 1]?.start_s ?? Number.POSITIVE_INFINITY);
    if (toS <= fromS) continue;
    const clock = clockIn(time_zone);
    const moment = (date: string, time: string) => clock.secondsAt(`${date} ${time}`, 0) ?? 0;
    const within = (from: number, to: number): Gap[] =>
      from < toS && to > fromS ? [[Math.max(from, fromS), Math.min(to, toS)]] : [];
    if (light_cycle) lit.push([fromS, toS]);
    const last = clock.dateAndTime(toS).slice(0, 10);
    for (let date = shiftedDate(clock.dateAndTime(fromS).slice(0, 10), -1); date <= last; ) {
      const next = shiftedDate(date, 1);
      if (light_cycle) {
        const { lights_off, lights_on } = light_cycle;
        const endsOn = lights_on > lights_off ? date : next;
        dark.push(...within(moment(date, lights_off), moment(endsOn, lights_on)));
      }
      if (day_zero) {
        const spans = within(moment(date, "00:00"), moment(next, "00:00"));
        days.push(...spans.map((span) => ({ span, number: dayNumber(date, day_zero) })));
      }
      date = next;
    }
  }
  return { lit, dark, days };
}
