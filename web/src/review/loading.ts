import { answer, api, withId } from "../api/client";
import type { Recording } from "../api/types";

export const loadRecording = (id: string) => answer(api.GET("/api/v1/recordings/{id}", withId(id)));

export const SEALING_POLL_MS = 1000;

/** Nothing announces the end of sealing, so a list is polled while any of it is ending. */
export function pollWhileEnding(listed: Recording[] | undefined, running: (string | null)[]) {
  const ending = ({ id, state }: Recording) =>
    state === "sealing" || (state === "recording" && !running.includes(id));
  return listed?.some(ending) && SEALING_POLL_MS;
}
