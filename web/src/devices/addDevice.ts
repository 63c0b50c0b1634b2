import { answer, api } from "../api/client";
import type { components } from "../api/schema";
import { overview, showDevice } from "../live/connection";
import { go, href } from "../route";

/** The first of cage-1, cage-2, ... that is free. */
export function suggestedId(): string {
  const taken = new Set(overview.peek()?.devices.map(({ id }) => id));
  let number = 1;
  while (taken.has(`cage-${number}`)) number++;
  return `cage-${number}`;
}

/** Ends on the new device's cage page. */
export async function addDevice(body: components["schemas"]["DeviceSpec"]): Promise<void> {
  showDevice(await answer(api.POST("/api/v1/devices", { body })));
  go(href.cage(body.id));
}
