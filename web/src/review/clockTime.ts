/** Converts a recording's times to and from those of the clock on the wall. */

import type { Recording } from "../api/types";
import { figures, shownZone, wallClock } from "../format";
import { stepsBetween } from "../traces/steps";
import type { Span } from "./span";

const [HOUR_S, DAY_S] = [3600, 86_400];
const STEPS_S = [
  ...stepsBetween(1e-5, 10),
  ...[30, 60, 120, 300, 600, 1800],
  ...[1, 2, 3, 6, 12].map((hours) => hours * HOUR_S),
  ...[1, 2, 7, 28, 364].map((days) => days * DAY_S),
];

/** A clock writes the times of the viewer's axis. */
export interface Clock {
  zone: string;
  /** This says in words what the axis counts its seconds from. */
  zero: string;
  time(timeS: number, digits?: number): string;
  dateAndTime(timeS: number, digits?: number): string;
  ticks(span: Span, most: number): [timeS: number, label: string][];
}

export class RecordingClock implements Clock {
  private readonly wholeS: number;
  /** The start's fraction is kept apart from its seconds, since a Date drops microseconds. */
  private readonly fractionS: number;

  /** This is the recording's own zone. Whatever shows these times names it. */
  readonly zone: string;

  readonly zero: string;

  constructor(
    { start_time, time_zone }: Pick<Recording, "start_time" | "time_zone">,
    zero = "the start",
  ) {
    this.zero = zero;
    this.zone = shownZone(time_zone);
    this.wholeS = Math.floor(Date.parse(start_time ?? "") / 1000);
    this.fractionS = Number(/\.\d+/.exec(start_time ?? "")?.[0] ?? 0);
  }

  private at(timeS: number, digits: number): [Date, string] {
    const us = Math.round((this.fractionS + timeS) * 1e6);
    const seconds = Math.floor(us / 1e6);
    const fraction = String(us - seconds * 1e6).padStart(6, "0");
    return [
      new Date((this.wholeS + seconds) * 1000),
      digits ? `.${fraction.slice(0, digits)}` : "",
    ];
  }

  time(timeS: number, digits = 0): string {
    return this.dateAndTime(timeS, digits).replace(/^\S+ /, "");
  }

  dateAndTime(timeS: number, digits = 0): string {
    const [date, fraction] = this.at(timeS, digits);
    return wallClock(date, this.zone) + fraction;
  }

  private zoneOffsetS(at: Date): number {
    return (Date.parse(`${wallClock(at, this.zone).replace(" ", "T")}Z`) - at.getTime()) / 1000;
  }

  /** Converts what the wall clock reads, counted as if it were UTC, to a time of the axis. */
  private fromWall(wallS: number): number {
    // The second step is for a time near a change of the zone's offset.
    const roughS = wallS - this.zoneOffsetS(new Date(wallS * 1000));
    return wallS - this.zoneOffsetS(new Date(roughS * 1000)) - this.wholeS - this.fractionS;
  }

  /**
   * Reads a clock time, such as 14:30 or 2026-03-01 14:30:05.2, as seconds since the start.
   * A time without a date is its next occurrence from `fromS`. Returns null for any other text.
   */
  secondsAt(text: string, fromS: number): number | null {
    const found = /^(?:(\d{4}-\d\d-\d\d)[ T])?(\d\d?):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?$/.exec(
      text,
    );
    if (!found || Number(found[2]) > 23) return null;
    const [, date, hours, minutes, seconds = 0] = found;
    const midnightS = Date.parse(date ?? this.dateAndTime(fromS).slice(0, 10)) / 1000;
    if (Number.isNaN(midnightS)) return null;
    const onDay = (days: number) =>
      this.fromWall(midnightS + days * DAY_S + Number(hours) * HOUR_S + Number(minutes) * 60) +
      Number(seconds);
    // The start's own minute or second still counts as the same day.
    return date || onDay(0) > fromS - 60 ? onDay(0) : onDay(1);
  }

  /** Returns ticks at round local times, with the date at midnight. */
  ticks({ startS, spanS }: Span, most: number): [timeS: number, label: string][] {
    const stepS = STEPS_S.find((step) => spanS / step <= most) ?? spanS;
    const zoneS = this.zoneOffsetS(this.at(startS, 0)[0]);
    const shiftS = ((this.wholeS + zoneS) % DAY_S) + this.fractionS;
    const digits = Math.max(0, Math.ceil(-Math.log10(stepS) - 1e-9));
    const ticks: [number, string][] = [];
    for (let n = Math.ceil((startS + shiftS) / stepS); n * stepS <= startS + shiftS + spanS; n++) {
      const evenS = n * stepS - shiftS;
      // Steps of more than an hour keep to the wall clock when daylight saving begins or ends.
      const wallS = Math.round(evenS + this.fractionS) + this.wholeS + zoneS;
      const timeS = stepS > HOUR_S ? this.fromWall(wallS) : evenS;
      const [day = "", time = ""] = this.dateAndTime(timeS, digits).split(" ");
      const dated = stepS >= DAY_S || time === "00:00:00";
      ticks.push([timeS, dated ? day : stepS >= 60 ? time.slice(0, 5) : time]);
    }
    return ticks;
  }
}

export function spanInWords(seconds: number): string {
  if (seconds < 1) return `${figures(seconds * 1000)} ms`;
  if (seconds < 120) return `${figures(seconds)} s`;
  if (seconds < 2 * HOUR_S) return `${figures(seconds / 60)} min`;
  return seconds < 2 * DAY_S ? `${figures(seconds / HOUR_S)} h` : `${figures(seconds / DAY_S)} d`;
}
