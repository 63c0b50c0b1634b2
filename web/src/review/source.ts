/** Says where the viewer's samples come from: a recording, a subject, or an event under review. */

import { answer, api } from "../api/client";
import type { Recording, Schemas } from "../api/types";

export interface WindowQuery {
  stream: string;
  channels: string[];
  start_s: number;
  stop_s: number;
  pixels: number;
}

export interface SampleSource {
  /** Sources with different keys have different samples. */
  key: string;
  /** Between these two times, a stretch without samples is drawn as a gap. */
  firstS: number;
  lastS: number;
  load(
    query: WindowQuery,
    signal: AbortSignal,
  ): Promise<Pick<Schemas["WindowView"], "time_s" | "min" | "max" | "breaks">>;
  /** Returns the video of a moment, from the camera that has this place in the reply's list. */
  video(at_s: number, view: number): Promise<Schemas["Playback"]>;
}

export const recordingSource = ({ id, first_s, duration_s }: Recording): SampleSource => ({
  key: id,
  firstS: first_s,
  lastS: duration_s,
  load: (query, signal) =>
    answer(api.GET("/api/v1/recordings/{id}/samples", { params: { path: { id }, query }, signal })),
  video(at_s, view) {
    const params = { path: { id }, query: { at_s, view } };
    return answer(api.GET("/api/v1/recordings/{id}/video/piece", { params }));
  },
});
