/** Merges what the visible traces want into the socket's one subscription. */

import type { Frame, Subscription } from "./frame";

/** `follows` is false when something may be missing before this frame. */
type Receive = (frame: Frame, follows: boolean) => void;

interface Taker {
  key: string;
  subscription: Subscription;
  receive: Receive;
  sequence?: number;
}

const takers = new Set<Taker>();
let socket: WebSocket | undefined;
let sending = false;

const keyOf = (s: Subscription) => [s.device, s.stream, s.channels, s.bucket_ms].join("/");

function sendSoon(): void {
  // One scroll shows and hides many traces.
  if (sending) return;
  sending = true;
  setTimeout(() => {
    sending = false;
    if (socket?.readyState !== WebSocket.OPEN) return;
    const streams = [...takers].map((taker) => taker.subscription);
    socket.send(JSON.stringify({ type: "subscribe", streams }));
  }, 20);
}

export function subscribe(subscription: Subscription, receive: Receive): () => void {
  const taker = { key: keyOf(subscription), subscription, receive };
  takers.add(taker);
  sendSoon();
  return () => {
    takers.delete(taker);
    sendSoon();
  };
}

export function subscribeOn(opened: WebSocket): void {
  socket = opened;
  for (const taker of takers) taker.sequence = undefined;
  sendSoon();
}

export function deliver(frame: Frame): void {
  const key = keyOf(frame);
  for (const taker of takers) {
    if (taker.key !== key) continue;
    taker.receive(frame, taker.sequence === frame.sequence - 1);
    taker.sequence = frame.sequence;
  }
}
