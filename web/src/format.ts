/** Writes quantities as people read them. */

import { computed } from "@preact/signals";
import { overview } from "./live/connection";

const two = (part: number) => String(Math.floor(part)).padStart(2, "0");
export const figures = (value: number, digits = 3) => String(Number(value.toPrecision(digits)));

export function duration(seconds: number): string {
  const days = Math.floor(seconds / 86_400);
  const hours = Math.floor(seconds / 3600) % 24;
  return `${days ? `${days} d ` : ""}${hours}:${two((seconds / 60) % 60)}:${two(seconds % 60)}`;
}

/** Writes an estimate of the time left, and so with few digits. */
export function hoursLeft(hours: number): string {
  if (hours < 1) return `${Math.floor(hours * 60)} min`;
  return hours < 48 ? `${figures(hours, 2)} h` : `${figures(hours / 24, 2)} d`;
}

const zoneOfRoom = computed(() => overview.value?.time_zone ?? "UTC");
const formats = new Map<string, Intl.DateTimeFormat | null>();

/** Returns a zone's formatter, or null if this browser does not know the zone. */
function formatIn(timeZone: string): Intl.DateTimeFormat | null {
  if (!formats.has(timeZone)) {
    try {
      // Sweden writes dates and times as ISO 8601 does.
      const style = { timeZone, dateStyle: "short", timeStyle: "medium" } as const;
      formats.set(timeZone, new Intl.DateTimeFormat("sv-SE", style));
    } catch {
      formats.set(timeZone, null);
    }
  }
  return formats.get(timeZone) ?? null;
}

/** Returns the time zone of the room in view. The browser's is never used. */
export const roomZone = () => zoneOfRoom.value;

/** Returns the zone in which times are written: the one given, or else the room's. */
export function shownZone(zone?: string | null): string {
  const wanted = zone ?? roomZone();
  return formatIn(wanted) ? wanted : "UTC";
}

/**
 * Returns a date and time without its zone, for a place that names the zone once for many times.
 */
export const wallClock = (at: Date, zone?: string | null) =>
  Number.isNaN(at.getTime()) ? "–" : (formatIn(shownZone(zone))?.format(at) ?? "");

export const dateAndTime = (at: Date, zone?: string | null) =>
  `${wallClock(at, zone)} ${shownZone(zone)}`;

export const timeOfDay = (at: Date) => dateAndTime(at).replace(/^\S+ /, "");

export const unitName = (unit: string) => (unit === "uV" ? "µV" : unit);

export function amplitude(value: number, unit: string): string {
  if (unit !== "uV") return `${figures(value)} ${unit}`;
  return value >= 1000 ? `${figures(value / 1000)} mV` : `${figures(value)} µV`;
}

export const rate = (hz: number) =>
  hz >= 1000 ? `${figures(hz / 1000, 4)} kHz` : `${figures(hz, 4)} Hz`;

export const band = (edges: number[]) => `${edges.join("–")} Hz`;

export const diskSpace = (mb: number) =>
  mb >= 1e6 ? `${figures(mb / 1e6)} TB` : `${figures(mb / 1e3)} GB`;

export function fileSize(mb: number): string {
  if (mb >= 1000) return diskSpace(mb);
  return mb >= 1 ? `${figures(mb)} MB` : `${figures(mb * 1000)} kB`;
}

export const counted = (count: number, noun: string) => `${count} ${noun}${count === 1 ? "" : "s"}`;

export const capitalised = (text: string) => text.charAt(0).toUpperCase() + text.slice(1);

/** Writes a duration in the largest unit that leaves a whole number. */
export function lasting(seconds: number): string {
  if (seconds % 3600 === 0) return `${seconds / 3600} h`;
  if (seconds % 60 === 0) return `${seconds / 60} min`;
  return seconds < 1 ? `${figures(seconds * 1000, 6)} ms` : `${figures(seconds, 9)} s`;
}

/** Turns a name from the API, such as `band_power`, into words. */
export const inWords = (name: string) =>
  name
    .replaceAll("_", " ")
    .replace(/\b(n?rem|emg|wav|url|ble|tcp|udp)\b/g, (short) => short.toUpperCase());

export const joined = (parts: (string | false | null | undefined)[], between = ", ") =>
  parts.filter(Boolean).join(between);

const naturally = new Intl.Collator("en", { numeric: true }).compare;

export const byId = (a: { id: string }, b: { id: string }) => naturally(a.id, b.id);
