import { signal } from "@preact/signals";
import { answer, home, Problem } from "./client";
import type { Schemas } from "./types";

const CHECK_TIMEOUT_MS = 3000;

export const session = signal<"unknown" | "signed-in" | "signed-out">("unknown");
export const me = signal<Schemas["Me"] | null>(null);
export const linkProblem = signal<Problem | null>(null);

session.subscribe((state) => {
  if (state === "signed-out") me.value = null;
});

export async function signIn(token: string): Promise<void> {
  const wrong = new Problem("The token is wrong. Copy it again from the server.", "token");
  if (/[^ -\xff]/.test(token)) throw wrong; // a header cannot carry it
  try {
    await answer(home.POST("/api/v1/session", { headers: { Authorization: `Bearer ${token}` } }));
  } catch (error) {
    throw Problem.from(error).status === 401 ? wrong : error;
  }
  me.value = null;
  await identify();
  linkProblem.value = null;
  session.value = "signed-in";
}

export async function signOut(): Promise<void> {
  await answer(home.DELETE("/api/v1/session"));
  session.value = "signed-out";
}

/** Asks who is signed in, and gives the reply's status if one comes. */
export async function identify(): Promise<number | undefined> {
  const request = home.GET("/api/v1/session", { signal: AbortSignal.timeout(CHECK_TIMEOUT_MS) });
  const reply = await request.catch(() => null);
  if (reply?.data) me.value = reply.data;
  return reply?.response.status;
}

/** A refused WebSocket does not say why, so HTTP is asked. */
export const isRefused = async () => (await identify()) === 401;

/** Signs in with the token of a printed link, or else with the cookie. */
export async function resumeSession(): Promise<void> {
  const token = /^#token=(.*)/.exec(location.hash)?.[1];
  if (token !== undefined) {
    history.replaceState(null, "", "#/");
    dispatchEvent(new HashChangeEvent("hashchange"));
    try {
      return await signIn(decodeURIComponent(token));
    } catch (error) {
      linkProblem.value = Problem.from(error);
    }
  }
  if (session.value !== "unknown") return;
  session.value = (await isRefused()) ? "signed-out" : "signed-in";
}
