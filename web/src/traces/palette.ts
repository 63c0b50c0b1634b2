import { computed } from "@preact/signals";
import { theme } from "../shell/theme";

/** Holds the style sheet's colours, resolved for a canvas. */
export const palette = computed(() => {
  const probe = document.body.appendChild(document.createElement("span"));
  const colour = (name: string) => {
    probe.style.color = `var(--${name})`;
    return getComputedStyle(probe).color;
  };
  const colours = {
    theme: theme.value, // read first: the rest depend on it
    trace: colour("trace"),
    stale: colour("stale"),
    grid: colour("grid"),
    text: colour("muted"),
    surface: colour("surface"),
    gap: colour("muted"),
    cursor: colour("text"),
    marker: colour("marker"),
    stimulus: colour("stimulus"),
    lightsOn: colour("lights-on"),
    lightsOff: colour("lights-off"),
    good: colour("good"),
    warn: colour("warn"),
    bad: colour("bad"),
  };
  probe.remove();
  return colours;
});

export type Palette = typeof palette.value;
