import { render } from "preact";
import { App } from "./App";
import { followSession, resumeSession } from "./api/session";
import "./styles/theme.css";
import "./styles/controls.css";
import "./styles/shell.css";
import "./styles/forms.css";
import "./styles/devices.css";
import "./styles/traces.css";
import "./styles/wall.css";
import "./styles/cage.css";
import "./styles/signal.css";
import "./styles/review.css";
import "./styles/timeline.css";
import "./styles/commands.css";
import "./styles/montage.css";
import "./styles/packets.css";
import "./styles/lists.css";
import "./styles/alerts.css";
import "./styles/reports.css";
import "./styles/fleet.css";
import "./styles/people.css";
import "./styles/video.css";

resumeSession();
followSession();
// A link pasted into a tab that shows the dashboard does not load it again.
addEventListener("hashchange", () => location.hash.startsWith("#token=") && resumeSession());
render(<App />, document.getElementById("app") as HTMLElement);
