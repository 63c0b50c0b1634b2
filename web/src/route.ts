import { signal } from "@preact/signals";

export type Route =
  { page: "wall" | "add-device" | "unknown" } | { page: "cage" | "change-device"; device: string };

/** A device's id holds nothing that would need escaping. */
export const href = {
  wall: "#/",
  addDevice: "#/add-device",
  cage: (device: string) => `#/devices/${device}`,
  changeDevice: (device: string) => `#/devices/${device}/change`,
};

function parse(hash: string): Route {
  if (hash === "" || hash === href.wall) return { page: "wall" };
  if (hash === href.addDevice) return { page: "add-device" };
  const [, device, change] = /^#\/devices\/([^/]+)(\/change)?$/.exec(hash) ?? [];
  return device ? { page: change ? "change-device" : "cage", device } : { page: "unknown" };
}

export const route = signal(parse(location.hash));

addEventListener("hashchange", () => {
  route.value = parse(location.hash);
});

export function go(hash: string): void {
  location.hash = hash;
}
