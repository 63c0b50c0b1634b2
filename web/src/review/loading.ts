import { answer, api, withId } from "../api/client";
import type { Device, Recording } from "../api/types";

export const loadRecording = (id: string) => answer(api.GET("/api/v1/recordings/{id}", withId(id)));

/** Changes when a device's recordings do. Its `recording` alone can come and go unseen. */
export const recordingsKey = (device: Device | undefined) =>
  `${device?.recording}/${device?.latest_recording}`;

export const SEALING_POLL_MS = 1000;

/** Nothing announces the end of sealing, so a list is polled while any of it is ending. */
export function pollWhileEnding(listed: Recording[] | undefined, running: (string | null)[]) {
  const ending = ({ id, state }: Recording) =>
    state === "sealing" || (state === "recording" && !running.includes(id));
  return listed?.some(ending) && SEALING_POLL_MS;
}
