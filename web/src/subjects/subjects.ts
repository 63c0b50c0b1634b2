import { answer, api } from "../api/client";
import type { Device, Subject } from "../api/types";
import { useFetched } from "../api/useFetched";
import { useRoom } from "../live/connection";

export const loadSubjects = () => answer(api.GET("/api/v1/subjects"));

/** The status names only a subject's id. */
export function useSubjectsOf(devices: Device[]): (device: Device) => Subject | undefined {
  const room = useRoom();
  const load = () => answer(room.api.GET("/api/v1/subjects"));
  const { value } = useFetched(load, devices.map(({ subject }) => subject).join("/"));
  return (device) => value?.find(({ id }) => id === device.subject);
}
