import { answer, api } from "../api/client";
import type { Controls } from "../api/types";
import { requireContact } from "../live/connection";

/** It is then pending. Only a later status shows what the devices have confirmed. */
export async function sendCommand(devices: string[], controls: Controls): Promise<void> {
  requireContact();
  await answer(api.POST("/api/v1/commands", { body: { devices, controls } }));
}
