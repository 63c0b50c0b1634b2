import { answer, withId } from "../api/client";
import type { Room } from "../live/room";

export async function startRecording({ api, show }: Room, device: string): Promise<void> {
  await answer(api.POST("/api/v1/recordings", { body: { device } }));
  show("devices", await answer(api.GET("/api/v1/devices/{id}", withId(device))));
}

export async function stopRecording({ api, show }: Room, device: string): Promise<void> {
  show("devices", await answer(api.POST("/api/v1/devices/{id}/stop-recording", withId(device))));
}
