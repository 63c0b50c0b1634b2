import { answer, api } from "../api/client";
import type { components } from "../api/schema";
import { freeId } from "../forms/schema";
import { overview, show } from "../live/connection";
import { go, href } from "../route";

export const suggestedId = () => freeId("cage", overview.peek()?.devices ?? []);

/** Ends on the new device's cage page. */
export async function addDevice(body: components["schemas"]["DeviceSpec"]): Promise<void> {
  show("devices", await answer(api.POST("/api/v1/devices", { body })));
  go(href("cage", body.id));
}
