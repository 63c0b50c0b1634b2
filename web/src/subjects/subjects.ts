import { answer, api, Problem } from "../api/client";
import type { Device, Subject } from "../api/types";
import { useFetched } from "../api/useFetched";
import { wallClock } from "../format";
import { reworded } from "../forms/schema";
import { useModel } from "../forms/useModel";
import { serverNow } from "../live/clock";
import { useRoom } from "../live/connection";

export const loadSubjects = () => answer(api.GET("/api/v1/subjects"));

/** A room that runs 0.2.0 knows neither the route nor the command of a newer list. */
function noneIfTooOld(error: unknown): never[] {
  if ([404, 422].includes(Problem.from(error).status ?? 0)) return [];
  throw error;
}

export const loadStudies = () => answer(api.GET("/api/v1/studies")).catch(noneIfTooOld);

export const loadRecordedSubjects = () =>
  answer(api.GET("/api/v1/recorded-subjects")).catch(noneIfTooOld);

/** Returns a lookup of each device's subject, since the status names only its id. */
export function useSubjectsOf(devices: Device[]): (device: Device) => Subject | undefined {
  const room = useRoom();
  const load = () => answer(room.api.GET("/api/v1/subjects"));
  const { value } = useFetched(load, devices.map(({ subject }) => subject).join("/"));
  return (device) => value?.find(({ id }) => id === device.subject);
}

/** Returns the model of a subject's form, in which a birth date cannot be after today. */
export function useSubjectModel(): ReturnType<typeof useModel> {
  const { model, problem } = useModel("Subject");
  if (!model) return { problem };
  const today = wallClock(new Date(serverNow() * 1000)).slice(0, 10);
  const schema = reworded(model.schema, {
    birth_date: { formatMaximum: today },
    max_recording_h: {
      title: "Time limit",
      description: "Recording and stimulation end after this long at a stretch.",
    },
  });
  return { model: { ...model, schema } };
}

export const timeLimitInWords = (subject?: Subject | null) =>
  subject?.max_recording_h ? `time limit ${subject.max_recording_h} h` : null;
