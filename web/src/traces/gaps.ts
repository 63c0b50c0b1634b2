/** Marks where samples were lost. */

import { LOST, type TraceBuffer } from "./buffer";
import { type View, xOf } from "./lanes";

export type Gap = [fromS: number, toS: number];

export function gapsIn(buffer: TraceBuffer): Gap[] {
  const gaps: Gap[] = [];
  for (let point = 1; point < buffer.length; point++) {
    if (buffer.breaks[point] !== LOST) continue;
    gaps.push([buffer.times[point - 1] as number, buffer.times[point] as number]);
  }
  return gaps;
}

export function drawGaps(view: View, gaps: Gap[], colour: string): void {
  const { context, pixelRatio, top, height } = view;
  context.save();
  context.fillStyle = colour;
  context.font = `${11 * pixelRatio}px system-ui, sans-serif`;
  context.textAlign = "center";
  for (const [fromS, toS] of gaps) {
    const from = Math.max(view.left, xOf(view, fromS));
    const width = Math.min(view.left + view.width, xOf(view, toS)) - from;
    if (width <= 0) continue;
    context.globalAlpha = 0.12;
    context.fillRect(from, top, width, height);
    context.globalAlpha = 1;
    context.fillRect(from, top + height - 3 * pixelRatio, width, 3 * pixelRatio);
    if (width < 28 * pixelRatio) continue;
    context.fillText("gap", from + width / 2, top + height - 12 * pixelRatio);
  }
  context.restore();
}
