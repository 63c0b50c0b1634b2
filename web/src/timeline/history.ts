/** Fetches a subject's history, and works out from it what the viewer needs. */

import { answer, api, withId } from "../api/client";
import type { Stream } from "../api/types";
import { RecordingClock } from "../review/clockTime";
import type { EventLoader } from "../review/events";
import type { SampleSource } from "../review/source";
import type { Extent, Span } from "../review/span";

export const DAY_S = 86_400;
const AT_FIRST_S = 28 * DAY_S;

export const loadHistory = (id: string) =>
  answer(api.GET("/api/v1/subjects/{id}/history", withId(id)));

export type History = Awaited<ReturnType<typeof loadHistory>>;
export type Period = History["periods"][number];
export type Treatment = History["treatments"][number];

export const secondsOf = (time: string) => Date.parse(time) / 1000;

/** A subject's axis counts from 1970, so that a link to a moment stays true. */
export const clockIn = (time_zone: string | null) =>
  new RecordingClock({ start_time: "1970-01-01T00:00:00Z", time_zone }, "1970");

/** The axis reaches every treatment, but the first view is of the latest recorded weeks. */
export function extentOf({ periods, treatments }: History): Extent {
  const recordedS = periods.flatMap(({ start_s, stop_s }) => [start_s, stop_s]);
  const [fromS, toS] = [Math.min(...recordedS), Math.max(...recordedS)];
  const givenS = treatments.map(({ time }) => secondsOf(time));
  const firstS = givenS.reduce((least, timeS) => Math.min(least, timeS - 60), fromS);
  const lastS = givenS.reduce(
    (most, timeS) => (timeS > toS ? Math.max(most, timeS + 60) : most),
    toS,
  );
  const spanS = Math.min(AT_FIRST_S, toS - fromS);
  const atFirst = spanS < lastS - firstS ? { startS: toS - spanS, spanS } : undefined;
  return { firstS, lastS, atFirst, running: periods.some(({ running }) => running) };
}

/** Returns the periods in view, or else the nearest. There must be at least one. */
export function periodsIn(periods: Period[], { startS, spanS }: Span): [Period, ...Period[]] {
  const awayS = ({ start_s, stop_s }: Period) =>
    Math.max(start_s - startS - spanS, startS - stop_s);
  const inView = periods.filter((period) => awayS(period) < -1e-5);
  const nearest = periods.toSorted((a, b) => awayS(a) - awayS(b)).slice(0, 1);
  return (inView.length ? inView : nearest) as [Period, ...Period[]];
}

/** Returns a stream with the channels of all these periods, at the highest of their rates. */
export function streamOf(periods: [Period, ...Period[]]): Stream {
  const streams = periods.map(({ stream }) => stream);
  const distinct = <T extends { name: string }>(all: T[]) =>
    all.filter(({ name }, at) => all.findIndex((other) => other.name === name) === at);
  return {
    ...streams.reduce((a, b) => ((b.nominal_rate_hz ?? 0) > (a.nominal_rate_hz ?? 0) ? b : a)),
    channels: distinct(streams.flatMap(({ channels }) => channels)),
    pairs: distinct(streams.flatMap(({ pairs }) => pairs)),
  };
}

export function subjectSource(
  id: string,
  history: History,
  warn: (warnings: string[]) => void,
): SampleSource {
  const { firstS, lastS } = extentOf(history);
  return {
    key: JSON.stringify([id, history.warnings]), // a room that is back has samples to add
    firstS,
    lastS,
    async load({ start_s, stop_s, pixels, channels }, signal) {
      const params = { path: { id }, query: { start_s, stop_s, pixels, channels } };
      const reply = await answer(api.GET("/api/v1/subjects/{id}/samples", { params, signal }));
      warn(reply.warnings);
      return reply;
    },
    video(at_s, view) {
      const params = { path: { id }, query: { at_s, view } };
      return answer(api.GET("/api/v1/subjects/{id}/video", { params }));
    },
  };
}

export const subjectEvents =
  (id: string): EventLoader =>
  async (query, signal) => {
    const params = { path: { id }, query };
    return (await answer(api.GET("/api/v1/subjects/{id}/events", { params, signal }))).events;
  };
