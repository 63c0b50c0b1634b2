import { isNew } from "../alerts/standing";
import { standingAlerts, unlistedAlerts } from "../fleet/alerts";
import { inFleet, showsAllRooms } from "../fleet/fleet";
import { isLive, overview } from "../live/connection";
import { pageRefusal } from "../people/roles";
import { href, hrefIn, type PageName, type Route, route } from "../route";

const SECTIONS: [name: string, pages: [PageName, ...PageName[]]][] = [
  [
    "Cages",
    [
      "wall",
      "cage",
      "addDevice",
      "changeDevice",
      "montage",
      "packets",
      "cameras",
      "addCamera",
      "changeCamera",
    ],
  ],
  ["Alerts", ["alerts", "alertSettings", "addTarget", "changeTarget"]],
  [
    "Recordings",
    [
      "recordings",
      "recording",
      "report",
      "import",
      "jobs",
      "archive",
      "analysis",
      "export",
      "behaviour",
      "video",
      "scoring",
    ],
  ],
  ["Rules", ["rules", "addRule", "addRuleTo", "changeRule", "backtest"]],
  ["Outputs", ["outputs", "addOutput", "changeOutput", "testOutput", "rigCheck"]],
  [
    "Schedules",
    [
      "schedules",
      "addSchedule",
      "changeSchedule",
      "protocol",
      "addProtocol",
      "changeProtocol",
      "room",
    ],
  ],
  [
    "Subjects",
    [
      "subjects",
      "subject",
      "addSubject",
      "changeSubject",
      "importSubjects",
      "subjectAnalysis",
      "exportSubject",
      "studies",
      "study",
      "addStudy",
      "changeStudy",
      "studyAnalysis",
      "exportStudy",
      "treatments",
      "addTreatment",
      "changeTreatment",
      "review",
      "reviewStudy",
    ],
  ],
  ["Rooms", ["rooms"]],
  ["People", ["people"]],
];

const OF_THE_FLEET: PageName[] = ["wall", "alerts", "rooms", "people"];
const NOT_OF_A_ROOM: PageName[] = ["alerts", "rooms", "people"];

/** Returns the first page of the section that this one is in. */
export const sectionOf = (page: Route["page"]) =>
  SECTIONS.find(([, pages]) => pages.some((each) => each === page))?.[1][0] ?? "wall";

/** Shows the sections. In a fleet, it has only those that cover every room. */
export function Navigation() {
  const offered = (page: PageName) =>
    inFleet.value ? OF_THE_FLEET.includes(page) : page !== "rooms";
  return (
    <nav aria-label="Sections">
      {SECTIONS.filter(([, [page]]) => offered(page) && !pageRefusal(page)).map(([name, [page]]) =>
        inFleet.value && page === "wall" ? (
          <Link
            key={name}
            name="All cages"
            page={page}
            to={hrefIn(null, page)}
            marked={showsAllRooms.value}
          />
        ) : (
          <Link
            key={name}
            {...{ name, page }}
            to={page === "alerts" ? href(page) : hrefIn(null, page)}
          />
        ),
      )}
    </nav>
  );
}

export function RoomNavigation({ name: room }: { name: string }) {
  return (
    <nav aria-label={`Sections of ${room}`}>
      {SECTIONS.filter(([, [page]]) => !NOT_OF_A_ROOM.includes(page)).map(([name, [page]]) => (
        <Link key={name} {...{ name, page }} to={hrefIn(room, page)} />
      ))}
    </nav>
  );
}

interface LinkProps {
  name: string;
  page: PageName;
  to: string;
  /** If this is false, the link is not marked even while its section is open. */
  marked?: boolean;
}

function Link({ name, page, to, marked = true }: LinkProps) {
  const armed = isLive.value ? overview.value?.rules.filter((rule) => rule.armed).length : 0;
  const alerts = standingAlerts.value;
  const open = route.value.page !== "unknown" && sectionOf(route.value.page) === page;
  return (
    <a href={to} aria-current={open && marked ? "true" : undefined}>
      {name}
      {page === "alerts" && alerts.length > 0 && (
        <span class={alerts.some(isNew) ? "badge new" : "badge known"}>
          {alerts.length + unlistedAlerts.value}
        </span>
      )}
      {page === "rules" && Boolean(armed) && (
        <span class="badge">
          {armed}
          <span> armed</span>
        </span>
      )}
    </a>
  );
}
