/** Draws annotations behind the traces, and lets the edges of one be dragged. */

import { useState } from "preact/hooks";
import { type View, xOf } from "../traces/lanes";
import type { Palette } from "../traces/palette";
import type { Span } from "./span";

export type Status = "unreviewed" | "accepted" | "rejected" | "disputed";

export interface Edges {
  startS: number;
  stopS: number;
}

export interface Shaded extends Edges {
  status: Status;
  label?: string;
}

/** An editable span has handles. `moved` is called when one of them is let go. */
export interface Editable extends Shaded {
  moved(edges: Edges): void;
}

/** Sign, line and shade tell the statuses apart without colour. */
export const STATUS_LOOKS: Record<Status, { sign: string; dash: number[]; shade: number }> = {
  accepted: { sign: "●", dash: [], shade: 0.16 },
  unreviewed: { sign: "○", dash: [5, 3], shade: 0.1 },
  disputed: { sign: "◐", dash: [5, 3], shade: 0.1 },
  rejected: { sign: "×", dash: [1, 3], shade: 0 },
};

export const statusColour = (status: Status, palette: Palette) =>
  status === "accepted" ? palette.bad : status === "rejected" ? palette.text : palette.warn;

const GRIP_PX = 12;
const MIN_LENGTH_S = 0.01;

export function drawShaded(view: View, spans: readonly Shaded[], palette: Palette): void {
  const { context, pixelRatio, top, height, width } = view;
  context.save();
  context.textAlign = "left";
  context.lineWidth = pixelRatio;
  let labelledTo = Number.NEGATIVE_INFINITY;
  for (const { startS, stopS, status, label } of spans) {
    const [from, to] = [Math.max(-9, xOf(view, startS)), Math.min(width + 9, xOf(view, stopS))];
    if (to < 0 || from > width) continue;
    const { sign, dash, shade } = STATUS_LOOKS[status];
    context.fillStyle = context.strokeStyle = statusColour(status, palette);
    context.globalAlpha = shade;
    context.fillRect(from, top, to - from, height);
    context.globalAlpha = 1;
    context.setLineDash(dash.map((length) => length * pixelRatio));
    context.strokeRect(from, top, to - from, height);
    const [text, x] = [`${sign} ${label}`, Math.max(0, from) + 4 * pixelRatio];
    const textPx = context.measureText(text).width;
    if (!label || x < labelledTo || to - x < textPx / 8) continue;
    context.fillText(text, x, top + 10 * pixelRatio);
    labelledTo = x + textPx;
  }
  context.restore();
}

export function drawHandles(view: View, span: Shaded, palette: Palette): void {
  const { context, pixelRatio, top, height } = view;
  context.fillStyle = statusColour(span.status, palette);
  for (const x of [xOf(view, span.startS), xOf(view, span.stopS)]) {
    context.fillRect(x - pixelRatio, top, 2 * pixelRatio, height);
    const y = top + height / 2 - 14 * pixelRatio;
    context.fillRect(x - 4 * pixelRatio, y, 8 * pixelRatio, 28 * pixelRatio);
  }
}

type Handlers = Record<
  "onPointerDown" | "onPointerMove" | "onPointerUp" | "onPointerCancel",
  (event: PointerEvent) => unknown
>;

/** Returns the span as it is being dragged, and handlers that pass on all other gestures. */
export function useDraggedEdges(editable: Editable | undefined, view: Span, others: Handlers) {
  const [drag, setDrag] = useState<{ edge: keyof Edges; edges: Edges } | null>(null);

  function place(event: PointerEvent) {
    const { left, width } = (event.currentTarget as Element).getBoundingClientRect();
    const share = Math.min(1, Math.max(0, (event.clientX - left) / width));
    return { timeS: view.startS + share * view.spanS, gripS: (GRIP_PX * view.spanS) / width };
  }
  function edgeAt(event: PointerEvent): keyof Edges | undefined {
    if (!editable) return;
    const { timeS, gripS } = place(event);
    const edge = timeS < (editable.startS + editable.stopS) / 2 ? "startS" : "stopS";
    return Math.abs(editable[edge] - timeS) <= gripS ? edge : undefined;
  }
  const handlers: Handlers = {
    onPointerDown(event) {
      const edge = !event.button && event.isPrimary && edgeAt(event);
      if (!editable || !edge) return others.onPointerDown(event);
      (event.currentTarget as Element).setPointerCapture(event.pointerId);
      setDrag({ edge, edges: { startS: editable.startS, stopS: editable.stopS } });
    },
    onPointerMove(event) {
      (event.currentTarget as HTMLElement).style.cursor = drag || edgeAt(event) ? "ew-resize" : "";
      if (!drag) return others.onPointerMove(event);
      const [{ timeS }, { startS, stopS }] = [place(event), drag.edges];
      const edges =
        drag.edge === "startS"
          ? { startS: Math.min(timeS, stopS - MIN_LENGTH_S), stopS }
          : { startS, stopS: Math.max(timeS, startS + MIN_LENGTH_S) };
      setDrag({ ...drag, edges });
    },
    onPointerUp(event) {
      others.onPointerUp(event);
      if (drag && editable && drag.edges[drag.edge] !== editable[drag.edge]) {
        editable.moved(drag.edges);
      }
      setDrag(null);
    },
    onPointerCancel(event) {
      others.onPointerCancel(event);
      setDrag(null);
    },
  };
  return { edited: editable && { ...editable, ...drag?.edges }, handlers };
}
