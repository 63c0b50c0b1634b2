import { signOut } from "../api/session";
import { href } from "../route";
import { Banners } from "./Banners";
import { Confirmation } from "./Confirmation";
import { Icon } from "./Icon";
import { Navigation } from "./Navigation";
import { useAction } from "./Notices";
import { StopAll } from "./StopAll";
import { theme, toggleTheme } from "./theme";

export function Header() {
  const { run } = useAction();
  const themeLabel = `Use the ${theme.value === "dark" ? "light" : "dark"} theme`;
  return (
    <header class="top">
      <div class="bar">
        <a class="brand" href={href("wall")} aria-label="Cagelink: all cages">
          <img src="icon.svg" alt="" width={24} height={24} />
          <span>Cagelink</span>
        </a>
        <Navigation />
        <StopAll />
        <a class="button quiet api" href="docs.html">
          API
        </a>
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
      </div>
      <Banners />
      <Confirmation />
    </header>
  );
}
