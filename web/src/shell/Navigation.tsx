import { isNew } from "../alerts/standing";
import { isLive, overview } from "../live/connection";
import { href, type PageName, route } from "../route";

const SECTIONS: [name: string, pages: [PageName, ...PageName[]]][] = [
  ["Cages", ["wall", "cage", "addDevice", "changeDevice", "montage"]],
  ["Alerts", ["alerts", "alertSettings", "addTarget", "changeTarget"]],
  [
    "Recordings",
    [
      "recordings",
      "recording",
      "report",
      "import",
      "jobs",
      "analysis",
      "export",
      "behaviour",
      "scoring",
    ],
  ],
  ["Rules", ["rules", "addRule", "addRuleTo", "changeRule", "backtest"]],
  ["Outputs", ["outputs", "addOutput", "changeOutput", "testOutput"]],
  ["Schedules", ["schedules", "addSchedule", "changeSchedule", "room"]],
  ["Subjects", ["subjects", "addSubject", "changeSubject"]],
];

export function Navigation() {
  const armed = isLive.value ? overview.value?.rules.filter((rule) => rule.armed).length : 0;
  const alerts = overview.value?.alerts ?? [];
  return (
    <nav aria-label="Sections">
      {SECTIONS.map(([name, pages]) => (
        <a
          key={name}
          href={href(pages[0])}
          aria-current={pages.some((page) => page === route.value.page) ? "true" : undefined}
        >
          {name}
          {name === "Alerts" && alerts.length > 0 && (
            <span class={alerts.some(isNew) ? "badge new" : "badge known"}>{alerts.length}</span>
          )}
          {name === "Rules" && Boolean(armed) && (
            <span class="badge">
              {armed}
              <span> armed</span>
            </span>
          )}
        </a>
      ))}
    </nav>
  );
}
