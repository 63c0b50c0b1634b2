import { computed, signal } from "@preact/signals";
import { clientOf } from "../api/client";
import type { Command, LiveEvent, Overview } from "../api/types";
import { RoomClock } from "./clock";
import { keepEvent, recentEvents } from "./events";
import { Subscriptions } from "./subscriptions";

export type Listed = "devices" | "outputs" | "rules" | "schedules" | "protocols";

/** Holds one node's state and its client. Rooms share nothing, since ids repeat. */
export class Room {
  readonly api;
  /** Holds the last status. It is current only while `isLive`. */
  readonly overview = signal<Overview | null>(null);
  readonly contact = signal<"opening" | "live" | "lost">("opening");
  readonly isLive = computed(() => this.contact.value === "live");
  readonly lastContact = signal<Date | null>(null);
  /** Holds the latest news of each device's commands, since the page was opened. */
  readonly lastCommands = signal<Record<string, Command | undefined>>({});

  /** A null `node` is the one that serves the page. */
  constructor(
    readonly node: string | null,
    readonly clock = new RoomClock(),
    readonly subscriptions = new Subscriptions(),
    private readonly eventPrefix = `${node}/`,
  ) {
    this.api = clientOf(node);
  }

  onEvent(event: LiveEvent): void {
    const { kind, device, details } = event;
    keepEvent({ ...event, device: device && this.eventPrefix + device });
    if (kind !== "command" || !device) return;
    this.lastCommands.value = { ...this.lastCommands.value, [device]: details as Command };
  }

  recentEvents(device: string): readonly LiveEvent[] {
    return recentEvents(this.eventPrefix + device);
  }

  /** Shows what a reply holds at once, rather than with the next status. */
  readonly show = <List extends Listed>(list: List, item: Overview[List][number]): void => {
    const status = this.overview.value;
    if (!status) return;
    const items: Overview[List][number][] = status[list];
    const at = items.findIndex(({ id }) => id === item.id);
    this.overview.value = { ...status, [list]: at < 0 ? [...items, item] : items.with(at, item) };
  };
}
