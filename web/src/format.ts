/** Quantities as people read them. */

const two = (part: number) => String(Math.floor(part)).padStart(2, "0");
export const figures = (value: number, digits = 3) => String(Number(value.toPrecision(digits)));

export function duration(seconds: number): string {
  const days = Math.floor(seconds / 86_400);
  const hours = Math.floor(seconds / 3600) % 24;
  return `${days ? `${days} d ` : ""}${hours}:${two((seconds / 60) % 60)}:${two(seconds % 60)}`;
}

/** An estimate, so with few digits. */
export function hoursLeft(hours: number): string {
  if (hours < 1) return `${Math.floor(hours * 60)} min`;
  return hours < 48 ? `${figures(hours, 2)} h` : `${figures(hours / 24, 2)} d`;
}

/** Local time, written the same way in every country. */
export const timeOfDay = (at: Date) =>
  `${two(at.getHours())}:${two(at.getMinutes())}:${two(at.getSeconds())}`;

export const dateAndTime = (at: Date) =>
  `${at.getFullYear()}-${two(at.getMonth() + 1)}-${two(at.getDate())} ${timeOfDay(at)}`;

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

/** In the largest unit that leaves a whole number. */
export function lasting(seconds: number): string {
  if (seconds % 3600 === 0) return `${seconds / 3600} h`;
  if (seconds % 60 === 0) return `${seconds / 60} min`;
  return seconds < 1 ? `${figures(seconds * 1000, 6)} ms` : `${figures(seconds, 9)} s`;
}

/** A name from the API, such as `band_power`. */
export const inWords = (name: string) =>
  name.replaceAll("_", " ").replace(/\b(n?rem|emg|wav|url)\b/g, (short) => short.toUpperCase());

export const joined = (parts: (string | false | null | undefined)[], between = ", ") =>
  parts.filter(Boolean).join(between);

const naturally = new Intl.Collator("en", { numeric: true }).compare;

export const byId = (a: { id: string }, b: { id: string }) => naturally(a.id, b.id);
