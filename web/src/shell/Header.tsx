import type { ComponentChildren } from "preact";
import { me } from "../api/person";
import { signOut } from "../api/session";
import { inFleet, roomName, showsAllRooms } from "../fleet/fleet";
import { RoomBar } from "../fleet/RoomBar";
import { hrefIn } from "../route";
import { StopWarning } from "../stopping/StopWarning";
import { Banners } from "./Banners";
import { Confirmation } from "./Confirmation";
import { Icon } from "./Icon";
import { Navigation } from "./Navigation";
import { useAction } from "./Notices";
import { StopAll } from "./StopAll";
import { theme, toggleTheme } from "./theme";

export function Header() {
  return (
    <header class={inFleet.value ? "top fleet" : "top"}>
      <div class="bar">
        <a class="brand" href={hrefIn(null, "wall")} aria-label="Cagelink: all cages">
          <img src="icon.svg" alt="" width={24} height={24} />
          <span>Cagelink</span>
        </a>
        <Navigation />
        <StopAll />
        <Account>
          <a class="button quiet api" href="docs.html">
            API
          </a>
        </Account>
      </div>
      {inFleet.value && !showsAllRooms.value && <RoomBar name={roomName.value ?? ""} />}
      <StopWarning />
      <Banners />
      <Confirmation />
    </header>
  );
}

/** A scorer sees no cage, and so has neither sections nor a stop. */
export function ScorerHeader() {
  return (
    <header class="top scorer">
      <div class="bar">
        <a class="brand" href={hrefIn(null, "review")} aria-label="Cagelink: all studies">
          <img src="icon.svg" alt="" width={24} height={24} />
          <span>Cagelink</span>
        </a>
        <Account />
      </div>
      <Confirmation />
    </header>
  );
}

function Account({ children }: { children?: ComponentChildren }) {
  const { run } = useAction();
  const themeLabel = `Use the ${theme.value === "dark" ? "light" : "dark"} theme`;
  return (
    <>
      {me.value && (
        <p class="who" title={`Signed in as ${me.value.name}, with the role ${me.value.role}`}>
          <strong>{me.value.name}</strong> <span class="muted">{me.value.role}</span>
        </p>
      )}
      {children}
      <button
        type="button"
        class="quiet"
        aria-label={themeLabel}
        title={themeLabel}
        onClick={toggleTheme}
      >
        <Icon name="theme" />
      </button>
      <button
        type="button"
        class="quiet"
        aria-label="Sign out"
        title="Sign out"
        onClick={() => run("You are still signed in.", signOut)}
      >
        <Icon name="leave" />
      </button>
    </>
  );
}
