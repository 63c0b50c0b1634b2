import { answer, api, withId } from "../api/client";
import { show } from "../live/connection";

export async function startRecording(device: string): Promise<void> {
  await answer(api.POST("/api/v1/recordings", { body: { device } }));
  show("devices", await answer(api.GET("/api/v1/devices/{id}", withId(device))));
}

export async function stopRecording(device: string): Promise<void> {
  show("devices", await answer(api.POST("/api/v1/devices/{id}/stop-recording", withId(device))));
}
