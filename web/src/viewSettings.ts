/** How a page is being looked at, kept after the `?` of its address so that a link shows the same. */

import { signal } from "@preact/signals";

// Safari allows 100 changes of the address in 30 s, and a drag makes more.
const WRITE_AFTER_MS = 300;

const read = () => new URLSearchParams(/\?(.*)/.exec(location.hash)?.[1]);
const settings = signal(read());
let writing: number | undefined;

addEventListener("hashchange", () => {
  clearTimeout(writing);
  settings.value = read();
});

export const setting = (name: string) => settings.value.get(name);

export const settingList = (name: string) => settings.value.getAll(name);

export function numberSetting(name: string): number | null {
  const value = Number(setting(name) || Number.NaN);
  return Number.isFinite(value) ? value : null;
}

/** Anything but one of the choices counts as not set. */
export const chosenSetting = (name: string, choices: number[]) =>
  choices.find((choice) => choice === numberSetting(name)) ?? null;

/** Null or an empty text removes a setting. The browser's history gets no new entry. */
export function changeSettings(changes: Record<string, string | string[] | number | null>): void {
  const next = new URLSearchParams(settings.peek());
  for (const [name, value] of Object.entries(changes)) {
    next.delete(name);
    for (const each of [value ?? ""].flat()) if (each !== "") next.append(name, String(each));
  }
  settings.value = next;
  const page = location.hash.split("?")[0];
  clearTimeout(writing);
  writing = window.setTimeout(() => {
    if (location.hash.split("?")[0] !== page) return;
    history.replaceState(history.state, "", next.size ? `${page}?${next}` : page);
  }, WRITE_AFTER_MS);
}
