import type { Device, Schemas } from "../api/types";

export type Listing = Schemas["PacketsView"]["listings"][number];

export const LISTINGS: Record<Listing, string> = {
  reads: "Bytes as they arrived",
  packets: "Packets",
  skipped: "Skipped junk",
  commands: "Commands and replies",
};

const WITHOUT_BYTES = ["simulated", "replay", "lsl"];

export const hasLink = (device: Device) => !WITHOUT_BYTES.includes(device.driver);
