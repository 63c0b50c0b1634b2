import { Problem } from "../api/client";
import type { Treatment } from "../api/types";
import { joined, shownZone, wallClock } from "../format";

export const doseInWords = ({ drug, amount, unit, route }: Treatment) =>
  joined([drug, amount != null && String(amount), unit, route], " ");

export const minuteOf = (time: string) => wallClock(new Date(time)).slice(0, 16);

/** Returns the moment at which the room's clocks showed this, which a form's field holds. */
export function momentOf(local: string): string {
  const asUtc = (text: string) => Date.parse(`${text.replace(" ", "T")}Z`);
  const wanted = asUtc(local);
  const shownAt = (at: number) => asUtc(wallClock(new Date(at)));
  // The offset of the day before or of the day after is the right one, also when clocks change.
  const guesses = [wanted - 86_400_000, wanted + 86_400_000].map((at) => wanted - shownAt(at) + at);
  const found = guesses.find((at) => shownAt(at) === wanted);
  if (found === undefined)
    throw new Problem(`The clocks of ${shownZone()} never showed this time.`, "time");
  return new Date(found).toISOString();
}
