/** Draws markers and stimuli across the traces. */

import type { LiveEvent } from "../api/types";
import { type View, xOf } from "./lanes";
import type { Palette } from "./palette";

const LONGEST_LABEL = 40;

function appearance({ kind, details }: LiveEvent) {
  if (kind === "marker") return { colour: "marker", label: `⚑ ${details.text}`, dash: [] } as const;
  if (kind !== "stimulus") return null;
  const delivered = details.outcome === "delivered";
  const label = delivered ? `▼ ${details.rule}` : `▽ ${details.rule}: ${details.outcome}`;
  return { colour: "stimulus", label, dash: delivered ? [6, 2] : [1, 4] } as const;
}

/** Labels go in the margin above the lanes, if there is one. */
export function drawEventLines(
  view: View,
  events: readonly LiveEvent[],
  palette: Palette,
  live: boolean,
): void {
  const { context, pixelRatio } = view;
  const right = view.left + view.width;
  const taken: [number, number][] = [];
  context.save();
  context.font = `600 ${11 * pixelRatio}px system-ui, sans-serif`;
  context.textAlign = "left";
  context.textBaseline = "middle";
  context.lineWidth = Math.round(pixelRatio);
  const visible = events.filter(
    ({ time_s }) => time_s >= view.startS && time_s <= view.startS + view.spanS,
  );
  // Where labels would overlap, a marker's wins over a stimulus's.
  visible.sort((a, b) => Number(b.kind === "marker") - Number(a.kind === "marker"));
  for (const event of visible) {
    const look = appearance(event);
    if (!look) continue;
    const x = Math.round(xOf(view, event.time_s)) + (context.lineWidth % 2) / 2;
    context.strokeStyle = context.fillStyle = live ? palette[look.colour] : palette.stale;
    context.setLineDash(look.dash.map((length) => length * pixelRatio));
    context.beginPath();
    context.moveTo(x, view.top);
    context.lineTo(x, view.top + view.height);
    context.stroke();
    if (!view.top) continue;

    const long = look.label.length > LONGEST_LABEL;
    const label = long ? `${look.label.slice(0, LONGEST_LABEL)}…` : look.label;
    const from = x - 4 * pixelRatio;
    const to = from + context.measureText(label).width + 6 * pixelRatio;
    if (from > right || taken.some(([start, end]) => from < end && to > start)) continue;
    taken.push([from, to]);
    context.fillText(label, from, view.top / 2);
  }
  context.restore();
}
