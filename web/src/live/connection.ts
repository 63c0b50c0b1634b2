/** Keeps one WebSocket open, and knows whether what it last said still holds. */

import { batch, computed, signal } from "@preact/signals";
import { Problem, ROOT } from "../api/client";
import { isRefused, session } from "../api/session";
import type { LiveEvent, Overview } from "../api/types";
import { observe } from "./clock";
import { hearCommand } from "./commands";
import { keepEvent } from "./events";
import { decodeFrame } from "./frame";
import { deliver, subscribeOn } from "./subscriptions";

const SILENCE_MS = 2000; // four missed statuses
const GIVE_UP_MS = 6000; // a socket can stay open for minutes after its network has gone
const FIRST_RETRY_MS = 250;
const LONGEST_RETRY_MS = 2000;

type Message =
  | { type: "status"; status: Overview }
  | { type: "event"; event: LiveEvent }
  | { type: "error"; detail: string }
  | { type: "dropped" }; // the frames' sequence numbers show where

/** The last status. It is current only while `isLive`. */
export const overview = signal<Overview | null>(null);
export const contact = signal<"opening" | "live" | "lost">("opening");
export const isLive = computed(() => contact.value === "live");
export const lastHeard = signal<Date | null>(null);

/** For a request that would act at the wrong moment if it waited for the server. */
export function requireContact(): void {
  if (!isLive.peek()) throw new Problem("There is no contact with the server.");
}

/** Stays connected until the function that it returns is called. */
export function connect(): () => void {
  let socket: WebSocket;
  let silence: number;
  let nextAttempt: number;
  let retryMs = FIRST_RETRY_MS;
  let stopped = false;

  function expectStatus() {
    clearTimeout(silence);
    clearTimeout(nextAttempt);
    silence = window.setTimeout(() => {
      contact.value = "lost";
    }, SILENCE_MS);
    nextAttempt = window.setTimeout(retry, GIVE_UP_MS);
  }

  function onStatus(status: Overview, first: boolean) {
    // A backlog from a stalled network or a suspended tab is not news.
    if (observe(status.time_s, first) * 1000 > SILENCE_MS) return;
    expectStatus();
    retryMs = FIRST_RETRY_MS;
    batch(() => {
      overview.value = status;
      contact.value = "live";
      lastHeard.value = new Date();
    });
  }

  function open() {
    let statuses = 0;
    socket = new WebSocket(`${ROOT.replace(/^http/, "ws")}api/v1/live`);
    socket.binaryType = "arraybuffer";
    socket.onopen = () => subscribeOn(socket);
    socket.onclose = retry;
    socket.onmessage = ({ data }) => {
      if (typeof data !== "string") return deliver(decodeFrame(data));
      const message: Message = JSON.parse(data);
      if (message.type === "status") onStatus(message.status, statuses++ === 0);
      if (message.type === "event") {
        for (const hear of [keepEvent, hearCommand]) hear(message.event);
      }
      if (message.type === "error") console.error(`Subscription refused: ${message.detail}`);
    };
    expectStatus();
  }

  function close() {
    clearTimeout(silence);
    clearTimeout(nextAttempt);
    socket.onopen = socket.onclose = socket.onmessage = null;
    socket.close();
  }

  async function retry() {
    close();
    contact.value = "lost";
    const refused = await isRefused();
    if (stopped) return;
    if (refused) session.value = "signed-out";
    else nextAttempt = window.setTimeout(open, retryMs);
    retryMs = Math.min(2 * retryMs, LONGEST_RETRY_MS);
  }

  open();
  return () => {
    stopped = true;
    close();
    batch(() => {
      overview.value = lastHeard.value = null;
      contact.value = "opening";
    });
  };
}

type Listed = "devices" | "outputs" | "rules" | "schedules";

/** Shows what a reply holds at once, rather than with the next status. */
export function show<List extends Listed>(list: List, item: Overview[List][number]): void {
  const status = overview.value;
  if (!status) return;
  const items: Overview[List][number][] = status[list];
  const at = items.findIndex(({ id }) => id === item.id);
  overview.value = { ...status, [list]: at < 0 ? [...items, item] : items.with(at, item) };
}
