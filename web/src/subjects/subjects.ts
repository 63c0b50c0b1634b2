import { answer, api } from "../api/client";
import type { Device, Subject } from "../api/types";
import { useFetched } from "../api/useFetched";

export const loadSubjects = () => answer(api.GET("/api/v1/subjects"));

/** The status names only a subject's id. */
export function useSubjectsOf(devices: Device[]): (device: Device) => Subject | undefined {
  const { value } = useFetched(loadSubjects, devices.map(({ subject }) => subject).join("/"));
  return (device) => value?.find(({ id }) => id === device.subject);
}
