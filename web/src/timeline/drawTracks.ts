/** Draws a subject's tracks: a lane each for days, light, coverage, treatments and findings. */

import type { Schemas } from "../api/types";
import { STATUS_LOOKS, type Status, statusColour } from "../review/shading";
import { type View, xOf } from "../traces/lanes";
import type { Palette } from "../traces/palette";
import { daysIn } from "./days";
import { type History, secondsOf } from "./history";

export type SubjectTracks = Schemas["SubjectTracks"];

const LANES = [
  ...["Day", "Light", "Recorded", "Treatments", "Stimuli"],
  ...["Wake", "NREM", "REM", "Accepted", "Unreviewed", "Rejected"],
] as const;

const SEIZURE_LANES: Record<Status, string> = {
  accepted: "Accepted",
  unreviewed: "Unreviewed",
  disputed: "Unreviewed",
  rejected: "Rejected",
};

export const lanesOf = ({ periods }: History) =>
  LANES.filter((name) => name !== "Day" || periods.some(({ day_zero }) => day_zero));

/** A lane paints within its own strip of the canvas. */
class Lane {
  constructor(
    private readonly view: View,
    private readonly top: number,
    private readonly height: number,
  ) {}

  /** Fills a span from the lane's floor to a share of its height, and at least one pixel wide. */
  bar(fromS: number, toS: number, colour: string, share = 1): void {
    const { context, pixelRatio, width } = this.view;
    const from = Math.round(Math.max(0, xOf(this.view, fromS)));
    const to = Math.round(Math.min(width, xOf(this.view, toS)));
    const height = Math.max(pixelRatio, Math.round(share * this.height));
    if (to < from) return;
    context.fillStyle = colour;
    context.fillRect(from, this.top + this.height - height, Math.max(1, to - from), height);
  }

  text(timeS: number, text: string, colour: string, shiftPx = 0): void {
    const { context } = this.view;
    context.fillStyle = colour;
    context.textAlign = shiftPx ? "left" : "center";
    context.fillText(text, xOf(this.view, timeS) + shiftPx, this.top + this.height / 2);
  }

  fits(text: string, spanS: number, marginPx: number): boolean {
    const { context, width, pixelRatio } = this.view;
    return (
      context.measureText(text).width + marginPx * pixelRatio < (spanS / this.view.spanS) * width
    );
  }
}

function drawHistory(view: View, lane: (name: string) => Lane, history: History, colours: Palette) {
  const { lit, dark, days } = daysIn(history.periods, view);
  for (const [fromS, toS] of lit) lane("Light").bar(fromS, toS, colours.lightsOn);
  for (const [fromS, toS] of dark) lane("Light").bar(fromS, toS, colours.lightsOff);
  for (const { span, number } of days) {
    if (span[0] > view.startS) lane("Day").bar(span[0], span[0], colours.stale);
    const every = [1, 2, 7, 28].find((n) => lane("Day").fits("00", n * (span[1] - span[0]), 4));
    const isWhole = span[1] - span[0] > 22 * 3600;
    if (every && number % every === 0 && (isWhole || every === 1)) {
      lane("Day").text((span[0] + span[1]) / 2, String(number), colours.text);
    }
  }
  const given = history.treatments.map(({ time, drug }) => ({ timeS: secondsOf(time), drug }));
  for (const [at, { timeS, drug }] of given.entries()) {
    if (timeS < view.startS || timeS > view.startS + view.spanS) continue;
    lane("Treatments").text(timeS, "◆", colours.marker);
    const roomS = Math.min(view.startS + view.spanS, given[at + 1]?.timeS ?? Infinity) - timeS;
    if (lane("Treatments").fits(drug, roomS, 16)) {
      lane("Treatments").text(timeS, drug, colours.marker, 8 * view.pixelRatio);
    }
  }
}

function drawTotals(lane: (name: string) => Lane, tracks: SubjectTracks, colours: Palette) {
  const { totals, start_s, stop_s, annotations } = tracks;
  function eachBin(name: string, draw: (fromS: number, toS: number, total: number) => void) {
    const bins = totals[name] ?? [];
    const binS = (stop_s - start_s) / bins.length;
    for (const [at, total] of bins.entries()) {
      if (total > 0) draw(start_s + at * binS, start_s + (at + 1) * binS, total);
    }
  }
  const shares = { Recorded: "recorded_s", Wake: "wake_s", NREM: "nrem_s", REM: "rem_s" };
  for (const [name, total] of Object.entries(shares)) {
    const colour = name === "Recorded" ? colours.good : colours.trace;
    eachBin(total, (from, to, s) => lane(name).bar(from, to, colour, Math.min(1, s / (to - from))));
  }
  const most = Math.max(...(totals.delivered ?? []), ...(totals.sham ?? []));
  for (const [name, colour] of Object.entries({
    sham: colours.stale,
    delivered: colours.stimulus,
  })) {
    eachBin(name, (from, to, n) => lane("Stimuli").bar(from, to, colour, 0.3 + (0.7 * n) / most));
  }
  for (const status of Object.keys(STATUS_LOOKS) as Status[]) {
    const [own, colour] = [lane(SEIZURE_LANES[status]), statusColour(status, colours)];
    const highest = Math.max(...(totals[status] ?? []));
    eachBin(status, (from, to, n) => own.bar(from, to, colour, 0.3 + (0.7 * n) / highest));
    // Zoomed in, a seizure is as wide as it is long.
    const binS = (stop_s - start_s) / (totals.recorded_s?.length ?? 1);
    for (const each of annotations ?? []) {
      const isWide = each.stop_s - each.start_s > binS;
      if (each.status === status && each.label === "seizure" && isWide) {
        own.bar(each.start_s, each.stop_s, colour);
      }
    }
  }
}

export function drawTracks(
  view: View,
  history: History,
  tracks: SubjectTracks | undefined,
  colours: Palette,
): void {
  const names: string[] = lanesOf(history);
  const [lanePx, margin] = [view.height / names.length, 2 * view.pixelRatio];
  const lane = (name: string) =>
    new Lane(view, Math.round(names.indexOf(name) * lanePx) + margin, lanePx - 2 * margin);
  view.context.fillStyle = colours.grid;
  for (const at of names.keys()) {
    view.context.fillRect(0, Math.round((at + 1) * lanePx) - margin, view.width, view.pixelRatio);
  }
  drawHistory(view, lane, history, colours);
  if (tracks) drawTotals(lane, tracks, colours);
}
