import type { MethodResponse } from "openapi-fetch";
import type { api } from "./client";
import type { components } from "./schema";

export type Schemas = components["schemas"];

export type Backtest = Schemas["Backtest"];
export type Channel = Schemas["Channel"];
export type Device = Schemas["DeviceView"];
export type Driver = Schemas["DriverView"];
export type Found = Schemas["FoundView"];
export type LiveEvent = Schemas["LiveEvent"];
export type Output = Schemas["OutputView"];
// As the client gives it, with a band as a list rather than a pair.
export type Overview = MethodResponse<typeof api, "get", "/api/v1/overview">;
export type Recording = Schemas["RecordingView"];
export type Rule = Overview["rules"][number];
export type RuleReport = Schemas["RuleReport"];
export type RuleSpec = Schemas["RuleSpec"];
export type Stimulus = RuleSpec["stimulus"];
export type Stream = Schemas["StreamView"];
export type Subject = Schemas["Subject"];
