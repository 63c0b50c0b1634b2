/** The latest news of each device's commands, since the page was opened. */

import { signal } from "@preact/signals";
import type { Command, LiveEvent } from "../api/types";

export const lastCommands = signal<Record<string, Command | undefined>>({});

export function hearCommand({ kind, device, details }: LiveEvent): void {
  if (kind !== "command" || !device) return;
  lastCommands.value = { ...lastCommands.value, [device]: details as Command };
}
