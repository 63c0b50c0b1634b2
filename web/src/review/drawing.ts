/** Draws what the viewer shows around the traces. */

import type { TraceBuffer } from "../traces/buffer";
import { type View, xOf } from "../traces/lanes";
import type { Palette } from "../traces/palette";
import type { Clock } from "./clockTime";

const TICK_PX = 100;
const DOTS_FROM_PX = 7;

export function drawTimeAxis(view: View, clock: Clock, palette: Palette): void {
  const { context, pixelRatio, top, height, width } = view;
  context.textAlign = "center";
  let writtenTo = 0;
  for (const [timeS, label] of clock.ticks(
    view,
    Math.max(view.spanS < 4 ? 3.5 : 4.5, width / pixelRatio / TICK_PX),
  )) {
    const x = Math.round(xOf(view, timeS));
    context.fillStyle = palette.grid;
    context.fillRect(x, top, pixelRatio, height);
    const half = context.measureText(label).width / 2;
    context.fillStyle = palette.text;
    if (x - half <= writtenTo || x >= width - half) continue;
    context.fillText(label, x, top + height + 12 * pixelRatio);
    writtenTo = x + half + 6 * pixelRatio;
  }
}

/** Draws a dot on each sample, once they are far enough apart. */
export function drawDots(
  view: View,
  buffer: TraceBuffer,
  offsets: number[],
  bar: number,
  rateHz: number,
  colour: string,
): void {
  const { context, pixelRatio } = view;
  if (view.width / pixelRatio < DOTS_FROM_PX * view.spanS * rateHz) return;
  const lanePx = view.height / buffer.channels;
  const end = buffer.indexAt(view.startS + view.spanS);
  context.fillStyle = colour;
  for (let point = buffer.indexAt(view.startS); point < end; point++) {
    for (const [lane, offset] of offsets.entries()) {
      const at = point * buffer.channels + lane;
      const lanes = ((buffer.lows[at] as number) - offset) / bar / 2;
      if (buffer.lows[at] !== buffer.highs[at] || Math.abs(lanes) > 1) continue;
      const y = view.top + (lane + 0.5 - lanes) * lanePx;
      context.beginPath();
      context.arc(xOf(view, buffer.times[point] as number), y, 2 * pixelRatio, 0, 2 * Math.PI);
      context.fill();
    }
  }
}

export function drawCursor(view: View, timeS: number, colour: string): void {
  const { context, pixelRatio, top, height } = view;
  const x = Math.round(xOf(view, timeS));
  context.fillStyle = colour;
  context.fillRect(x, top, pixelRatio, height);
  context.fillRect(
    x - 3 * pixelRatio,
    top + height - 3 * pixelRatio,
    7 * pixelRatio,
    3 * pixelRatio,
  );
}
