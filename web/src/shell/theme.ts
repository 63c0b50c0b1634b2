import { signal } from "@preact/signals";

type Theme = "light" | "dark";

const KEY = "cagelink-theme";
const systemIsDark = matchMedia("(prefers-color-scheme: dark)");
const system = (): Theme => (systemIsDark.matches ? "dark" : "light");

export const theme = signal<Theme>(system());

function apply(): void {
  const chosen = localStorage.getItem(KEY);
  const next = chosen === "light" || chosen === "dark" ? chosen : system();
  document.documentElement.dataset.theme = next;
  theme.value = next;
}

/** Going back to the system's theme follows the system again. */
export function toggleTheme(): void {
  const next = theme.value === "dark" ? "light" : "dark";
  if (next === system()) localStorage.removeItem(KEY);
  else localStorage.setItem(KEY, next);
  apply();
}

systemIsDark.addEventListener("change", apply);
apply();
