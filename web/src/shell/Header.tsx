import { signOut } from "../api/session";
import { timeOfDay } from "../format";
import { contact, lastHeard, overview } from "../live/connection";
import { href } from "../route";
import { Icon } from "./Icon";
import { useAction } from "./Notices";
import { StopAll } from "./StopAll";
import { theme, toggleTheme } from "./theme";

export function Header() {
  const { run } = useAction();
  const themeLabel = `Use the ${theme.value === "dark" ? "light" : "dark"} theme`;
  return (
    <header class="top">
      <div class="bar">
        <a class="brand" href={href.wall} aria-label="Cagelink: all cages">
          <img src="icon.svg" alt="" width={24} height={24} />
          <span>Cagelink</span>
        </a>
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
      <Banner />
    </header>
  );
}

function Banner() {
  if (contact.value === "lost") {
    const since = lastHeard.value ? ` since ${timeOfDay(lastHeard.value)}` : "";
    return (
      <p class="banner offline" role="alert">
        <Icon name="warning" />
        <span>
          <strong>No contact with the server{since}.</strong> Nothing on this page is live.
          Reconnecting…
        </span>
      </p>
    );
  }
  const problem = overview.value?.disk.problem;
  return problem ? (
    <p class="banner" role="alert">
      <Icon name="warning" />
      <span>{problem}</span>
    </p>
  ) : null;
}
