/** Devices and their channels, as a form offers them. */

import type { Device } from "../api/types";
import { overview } from "../live/connection";

export const findDevice = (id: unknown) => overview.value?.devices.find((each) => each.id === id);

export function animalOn(id: string): string {
  const subject = findDevice(id)?.subject;
  return subject ? `${subject} on ${id}` : id;
}

export const deviceChoices = (devices: Device[]) =>
  Object.fromEntries(devices.map(({ id }) => [id, animalOn(id)]));

/** None until the device has streamed: then the name must be typed. */
export function channelChoices(id: unknown): Record<string, string> | undefined {
  const neural = findDevice(id)?.streams.find(({ name }) => name === "neural");
  return neural && Object.fromEntries(neural.channels.map(({ name }) => [name, name]));
}
