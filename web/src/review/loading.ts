import { answer, api, type Problem, withId } from "../api/client";
import type { Device, Recording } from "../api/types";

export const loadRecording = (id: string) => answer(api.GET("/api/v1/recordings/{id}", withId(id)));

/** Returns a key that changes with a device's recordings, even one that no status showed. */
export const recordingsKey = (device: Device | undefined) =>
  `${device?.recording}/${device?.latest_recording}`;

const POLL_MS = 1000;

/** A list is polled after a failure, and while any of it is ending: nothing announces a seal. */
export function pollWhileUnsettled(
  { value: listed, problem }: { value?: Recording[]; problem?: Problem },
  running: (string | null)[],
) {
  const ending = ({ id, state }: Recording) =>
    state === "sealing" || (state === "recording" && !running.includes(id));
  return (problem || listed?.some(ending)) && POLL_MS;
}
