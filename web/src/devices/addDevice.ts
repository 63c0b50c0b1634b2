import { answer, api } from "../api/client";
import type { components } from "../api/schema";
import { freeId } from "../forms/schema";
import { overview, show } from "../live/connection";
import { go, href } from "../route";

/** Finds an id that no device has or had: a deleted one's would bring along its recordings. */
export async function suggestedId(): Promise<string> {
  const recorded = (await answer(api.GET("/api/v1/recorded-devices"))).map((id) => ({ id }));
  return freeId("cage", [...(overview.peek()?.devices ?? []), ...recorded]);
}

/** Adds a device, and goes to its cage page. */
export async function addDevice(body: components["schemas"]["DeviceSpec"]): Promise<void> {
  show("devices", await answer(api.POST("/api/v1/devices", { body })));
  go(href("cage", body.id));
}
