import { signal } from "@preact/signals";
import { answer, api, Problem } from "./client";

const CHECK_TIMEOUT_MS = 3000;

export const session = signal<"unknown" | "signed-in" | "signed-out">("unknown");
export const linkProblem = signal<Problem | null>(null);

export async function signIn(token: string): Promise<void> {
  const wrong = new Problem("The token is wrong. Copy it again from the server.", "token");
  if (/[^ -\xff]/.test(token)) throw wrong; // a header cannot carry it
  try {
    await answer(api.POST("/api/v1/session", { headers: { Authorization: `Bearer ${token}` } }));
  } catch (error) {
    throw Problem.from(error).status === 401 ? wrong : error;
  }
  linkProblem.value = null;
  session.value = "signed-in";
}

export async function signOut(): Promise<void> {
  await answer(api.DELETE("/api/v1/session"));
  session.value = "signed-out";
}

/** A refused WebSocket does not say why, so HTTP is asked. */
export async function isRefused(): Promise<boolean> {
  const request = api.GET("/api/v1/settings", { signal: AbortSignal.timeout(CHECK_TIMEOUT_MS) });
  return (await request.catch(() => null))?.response.status === 401;
}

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
