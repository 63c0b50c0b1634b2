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

export const neuralOf = (device?: Device) => device?.streams.find(({ name }) => name === "neural");

/** As its montage names the channel that the device knows by this number. */
export function channelName(device: Device, number: number): string {
  const own = `ch${number}`;
  return device.montage.channels?.find(({ source }) => source === own)?.name ?? own;
}

/** None until the device has streamed: then the name must be typed. */
export function channelChoices(id: unknown, { pairs = false } = {}) {
  const neural = neuralOf(findDevice(id));
  if (!neural) return undefined;
  const offered = [...neural.channels, ...(pairs ? neural.pairs : [])];
  return Object.fromEntries(offered.map(({ name }) => [name, name]));
}
