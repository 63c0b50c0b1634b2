/** Draws events across the traces. */

import type { LiveEvent } from "../api/types";
import { inWords } from "../format";
import { endOf } from "../live/events";
import { type View, xOf } from "./lanes";
import type { Palette } from "./palette";

const LONGEST_LABEL = 40;

/** Sign and line tell outcomes apart without colour. Only what reached the animal is shaded. */
export const STIMULUS_LOOKS: Record<string, { sign: string; dash: number[]; shaded?: boolean }> = {
  delivered: { sign: "▼", dash: [], shaded: true },
  sham: { sign: "▽", dash: [6, 4] },
  dry_run: { sign: "◇", dash: [1, 3] },
};

const SIGNS: Record<string, string> = { marker: "⚑", note: "✎" };
const OTHER_LOOK = { sign: "•", dash: [2, 4] };

function markOf(view: View, event: LiveEvent) {
  const { kind, time_s, details } = event;
  const marker = kind in SIGNS;
  const stimulus = kind === "stimulus" ? STIMULUS_LOOKS[String(details.outcome)] : undefined;
  const look = marker ? { sign: SIGNS[kind] ?? "", dash: [] } : (stimulus ?? OTHER_LOOK);
  const endS = endOf(event);
  if (endS < view.startS || time_s > view.startS + view.spanS) return [];
  const text = String(marker ? details.text : stimulus ? (details.rule ?? "test") : inWords(kind));
  const label = text.length > LONGEST_LABEL ? `${text.slice(0, LONGEST_LABEL)}…` : text;
  const [from, to] = [Math.round(xOf(view, time_s)), Math.round(xOf(view, endS))];
  return [{ shaded: false, ...look, marker, stimulus, label, from, to }];
}

type Mark = ReturnType<typeof markOf>[number];

/** Labels go in the margin above the lanes, if there is one. */
export function drawEventLines(
  view: View,
  events: readonly LiveEvent[],
  palette: Palette,
  live: boolean,
): void {
  const { context, pixelRatio } = view;
  const marks = events.flatMap((event) => markOf(view, event));
  const use = ({ marker, stimulus }: Mark) => {
    const colour = marker ? palette.marker : stimulus ? palette.stimulus : palette.text;
    context.strokeStyle = context.fillStyle = live ? colour : palette.stale;
  };
  context.save();
  context.font = `600 ${11 * pixelRatio}px system-ui, sans-serif`;
  context.textBaseline = "middle";
  context.lineWidth = Math.round(pixelRatio);
  for (const mark of marks) {
    use(mark);
    drawMark(view, mark);
  }
  if (view.top) {
    context.textAlign = "left";
    // Where labels would overlap, a marker's wins; a stimulus's also gives way to any sign.
    const signs = marks.map(({ from }) => from);
    const taken: [number, number][] = [];
    for (const mark of marks.toSorted((a, b) => Number(b.marker) - Number(a.marker))) {
      const from = mark.from + 8 * pixelRatio;
      const to = from + context.measureText(mark.label).width + 8 * pixelRatio;
      if (taken.some(([start, end]) => from < end && to > start)) continue;
      if (!mark.marker && signs.some((x) => x > mark.from && x < to)) continue;
      taken.push([from, to]);
      use(mark);
      context.fillText(mark.label, from, view.top / 2);
    }
  }
  context.restore();
}

function drawMark({ context, pixelRatio, top, height }: View, mark: Mark): void {
  const { from, to } = mark;
  const x = from + (context.lineWidth % 2) / 2;
  const wide = to - from >= 3 * pixelRatio;
  context.setLineDash(mark.dash.map((length) => length * pixelRatio));
  context.beginPath();
  context.moveTo(x, top);
  context.lineTo(x, top + height);
  if (wide && !mark.shaded) {
    context.lineTo(x + to - from, top + height);
    context.lineTo(x + to - from, top);
    context.closePath();
  }
  context.stroke();
  if (mark.shaded) {
    context.fillRect(from, top, to - from, 3 * pixelRatio);
    context.globalAlpha = 0.16;
    context.fillRect(from, top, to - from, height);
    context.globalAlpha = 1;
  }
  context.textAlign = "center";
  context.fillText(mark.sign, x, top ? top / 2 : 5 * pixelRatio);
}
