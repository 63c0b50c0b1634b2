/** Signs in and out. Every tab shares the cookie, so each keeps asking whose it is. */

import { batch, signal } from "@preact/signals";
import { notify } from "../shell/Notices";
import { answer, home, Problem, ROOT } from "./client";
import { me, sessionRefusals } from "./person";
import type { Schemas } from "./types";

const CHECK_EVERY_MS = 1500;
const CHECK_TIMEOUT_MS = 3000;
const MAX_UNANSWERED = 2;
const PROXY_FAILURES = [502, 504];
const ENDED =
  "Your session has ended, so this page can neither show nor stop anything. Recording and stimulation go on.";

export const session = signal<"unknown" | "signed-in" | "signed-out">("unknown");
/** Holds the reason for showing the sign-in form, unless the person asked for it. */
export const signInProblem = signal<Problem | null>(null);

const otherTabs = new BroadcastChannel(`cagelink-session ${ROOT}`);
let checksSent = 0;
let newestAnswered = 0;
let unanswered = 0;

/** Says whether HTTP works, which a stop needs. A WebSocket can outlive it. */
export const requestsAreAnswered = () => unanswered < MAX_UNANSWERED;

function showPerson(person: Schemas["Me"] | null): void {
  batch(() => {
    if (person) signInProblem.value = null;
    else if (session.value === "signed-in") signInProblem.value = new Problem(ENDED);
    if (JSON.stringify(person) !== JSON.stringify(me.value)) me.value = person;
    session.value = person ? "signed-in" : "signed-out";
  });
}

/** Asks who is signed in, and makes the page follow the answer. */
export async function identify(): Promise<void> {
  const check = ++checksSent;
  const request = home.GET("/api/v1/session", { signal: AbortSignal.timeout(CHECK_TIMEOUT_MS) });
  const reply = await request.catch(() => null);
  if (check < newestAnswered) return; // it was sent with an earlier cookie
  unanswered = !reply || PROXY_FAILURES.includes(reply.response.status) ? unanswered + 1 : 0;
  if (reply?.data || reply?.response.status === 401) {
    newestAnswered = check;
    showPerson(reply.data ?? null);
  }
}

export async function signIn(token: string): Promise<void> {
  const wrong = new Problem(
    "The token is wrong or has been revoked. Copy it again, or ask an admin for a new one.",
    "token",
  );
  if (/[^ -\xff]/.test(token)) throw wrong; // a header cannot carry it
  try {
    await answer(home.POST("/api/v1/session", { headers: { Authorization: `Bearer ${token}` } }));
  } catch (error) {
    throw Problem.from(error).status === 401 ? wrong : error;
  }
  otherTabs.postMessage("signed-in");
  await identify();
}

export async function signOut(): Promise<void> {
  await answer(home.DELETE("/api/v1/session"));
  otherTabs.postMessage("signed-out");
  newestAnswered = ++checksSent;
  batch(() => {
    showPerson(null);
    signInProblem.value = null;
  });
}

/** Signs in with the token of a printed link, or else with the cookie. */
export async function resumeSession(): Promise<void> {
  const token = /^#token=(.*)/.exec(location.hash)?.[1];
  if (token !== undefined) {
    history.replaceState(null, "", "#/");
    dispatchEvent(new HashChangeEvent("hashchange"));
    try {
      await signIn(decodeURIComponent(token));
    } catch (error) {
      const problem = Problem.from(error);
      await identify();
      // A browser that is signed in shows no form that could hold the problem.
      const text = `The link did not sign you in, so you are still ${me.peek()?.name}. ${problem.message}`;
      if (me.peek()) notify({ topic: "person", text, failed: true });
      else signInProblem.value = problem;
    }
  }
  if (session.value === "unknown") await identify();
  // The server is out of reach, and the button that stops is still worth offering.
  if (session.value === "unknown") session.value = "signed-in";
}

/** Keeps the page's person current for as long as the page is open. */
export function followSession(): void {
  const check = () => session.peek() !== "unknown" && identify();
  otherTabs.onmessage = check;
  sessionRefusals.subscribe(check);
  addEventListener("visibilitychange", () => document.hidden || check());
  // Nothing announces a cookie that the browser has dropped.
  async function poll() {
    if (session.peek() === "signed-in") await identify();
    setTimeout(poll, CHECK_EVERY_MS);
  }
  poll();
}
