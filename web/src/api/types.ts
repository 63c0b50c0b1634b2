import type { components } from "./schema";

type Schemas = components["schemas"];

export type Channel = Schemas["Channel"];
export type Device = Schemas["DeviceView"];
export type Driver = Schemas["DriverView"];
export type Found = Schemas["FoundView"];
export type LiveEvent = Schemas["LiveEvent"];
export type Overview = Schemas["Overview"];
export type Recording = Schemas["RecordingView"];
export type Stream = Schemas["StreamView"];
export type Subject = Schemas["Subject"];
