/** Gives the viewer a subject's samples and clock, as the review shows them. */

import { answer, api } from "../api/client";
import { type Clock, RecordingClock } from "../review/clockTime";
import type { Edges } from "../review/shading";
import { shownOf } from "../review/shown";
import type { SampleSource } from "../review/source";
import { viewportIn } from "../review/span";
import { stepsBetween } from "../traces/steps";
import type { ReviewSubject } from "./queue";

const MIN_MARGIN_S = 10;
const FIRST_SPAN_S = 60;
const KEPT_WINDOWS = 40;
const STEPS_S = [...stepsBetween(1e-5, 10), 30, 60, 300, 600, 1800, 3600, 21_600, 86_400, 604_800];

export type Windows = Map<string, ReturnType<SampleSource["load"]>>;

/** Keeps the latest replies in `windows`, so that what was fetched ahead is shown at once. */
export function sourceOf(study: string, subject: ReviewSubject, windows: Windows): SampleSource {
  const path = { study, name: subject.name };
  return {
    key: subject.name,
    firstS: subject.first_s,
    lastS: subject.last_s,
    load({ channels, start_s, stop_s, pixels }) {
      const params = { path, query: { channels, start_s, stop_s, pixels } };
      const key = JSON.stringify(params);
      const reply =
        windows.get(key) ??
        answer(api.GET("/api/v1/review/{study}/subjects/{name}/samples", { params }));
      windows.set(key, reply);
      reply.catch(() => windows.delete(key));
      if (windows.size > KEPT_WINDOWS) windows.delete(windows.keys().next().value as string);
      return reply;
    },
    video(at_s, view) {
      const params = { path, query: { at_s, view } };
      return answer(api.GET("/api/v1/review/{study}/subjects/{name}/video", { params }));
    },
  };
}

export const shownOfSubject = ({ channels, rate_hz }: ReviewSubject) =>
  shownOf({
    streams: [{ name: "neural", channels, pairs: [], rate_hz, nominal_rate_hz: rate_hz }],
  });

/** Returns a viewport that opens on an event, or else on the subject's first minute. */
export function viewportOn(subject: ReviewSubject, edges: Edges | null) {
  const marginS = edges ? Math.max(MIN_MARGIN_S, (edges.stopS - edges.startS) / 3) : 0;
  const atFirst = edges
    ? { startS: edges.startS - marginS, spanS: edges.stopS - edges.startS + 2 * marginS }
    : { startS: subject.first_s, spanS: FIRST_SPAN_S };
  return viewportIn({ firstS: subject.first_s, lastS: subject.last_s, atFirst }, subject.rate_hz);
}

/** Under codes there is no date, and time is counted from the event. */
export function clockOf({ time_zone }: ReviewSubject, zeroS: number, zero: string): Clock {
  if (time_zone) {
    return new RecordingClock({ start_time: "1970-01-01T00:00:00Z", time_zone }, "1970");
  }
  function time(timeS: number, digits = 0): string {
    const away = Number(Math.abs(timeS - zeroS).toFixed(digits));
    const seconds = (away % 60).toFixed(digits).padStart(digits ? digits + 3 : 2, "0");
    const [hours, minutes] = [Math.floor(away / 3600), Math.floor(away / 60) % 60];
    const before = hours ? `${hours}:${String(minutes).padStart(2, "0")}` : minutes;
    return `${!away ? "" : timeS < zeroS ? "−" : "+"}${before}:${seconds}`;
  }
  return {
    zone: `of ${zero}`,
    zero: "a hidden moment",
    time,
    dateAndTime: time,
    ticks({ startS, spanS }, most) {
      const stepS = STEPS_S.find((step) => spanS / step <= most) ?? spanS;
      const digits = Math.max(0, Math.ceil(-Math.log10(stepS) - 1e-9));
      const first = Math.ceil((startS - zeroS) / stepS);
      return Array.from({ length: Math.floor(spanS / stepS) + 1 }, (_, number) => {
        const timeS = zeroS + (first + number) * stepS;
        return [timeS, time(timeS, digits)];
      });
    },
  };
}
