import type { MethodResponse } from "openapi-fetch";
import type { api } from "./client";
import type { components } from "./schema";

export type Schemas = components["schemas"];

export type Alert = Schemas["Alert"];
export type Backtest = Schemas["Backtest"];
export type Capabilities = NonNullable<Device["capabilities"]>;
export type Channel = Stream["channels"][number];
export type Command = Device["pending"][number];
export type Controls = Device["wanted"];
export type Device = Overview["devices"][number];
export type Driver = Schemas["DriverView"];
export type Found = Schemas["FoundView"];
export type LiveEvent = Schemas["LiveEvent"];
export type Mode = Capabilities["modes"][number];
export type Montage = Device["montage"];
export type Output = Schemas["OutputView"];
// As the client gives it, with a band as a list rather than a pair.
export type Overview = MethodResponse<typeof api, "get", "/api/v1/overview">;
export type Recording = MethodResponse<typeof api, "get", "/api/v1/recordings">[number];
export type Rule = Overview["rules"][number];
export type RuleReport = Schemas["RuleReport"];
export type RuleSpec = Schemas["RuleSpec"];
export type Schedule = Overview["schedules"][number];
export type Stimulus = RuleSpec["stimulus"];
export type Stream = Device["streams"][number];
export type Study = Schemas["Study"];
export type Subject = Schemas["Subject"];
export type Treatment = Schemas["Treatment"];
