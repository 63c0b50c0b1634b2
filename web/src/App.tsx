import type { ComponentChildren } from "preact";
import { useEffect, useRef } from "preact/hooks";
import { AlertsPage } from "./alerts/AlertsPage";
import { announceClearedAlerts } from "./alerts/clearing";
import { isNew } from "./alerts/standing";
import { ROOM } from "./api/client";
import { me } from "./api/person";
import { session } from "./api/session";
import { absenceOfWatched } from "./fleet/absence";
import { standingAlerts } from "./fleet/alerts";
import { FleetWall } from "./fleet/FleetWall";
import { fleet, inFleet, roomName, serverIsLost, showsAllRooms, watchFleet } from "./fleet/fleet";
import { RoomsPage } from "./fleet/RoomsPage";
import { counted, joined } from "./format";
import { takeDroppedFiles } from "./importing/dropping";
import { contact, isLive, overview, pageRoom } from "./live/connection";
import { connect } from "./live/socket";
import { Page } from "./Page";
import { announceNewPerson } from "./people/changes";
import { PeoplePage } from "./people/PeoplePage";
import { pageRefusal } from "./people/roles";
import { dashboardOf, hrefIn, type Route, route } from "./route";
import { isAsking } from "./shell/Confirmation";
import { Header } from "./shell/Header";
import { Notices } from "./shell/Notices";
import { SignIn } from "./shell/SignIn";
import { StopWarning } from "./stopping/StopWarning";
import { ScorerDashboard } from "./verdicts/ScorerDashboard";

export function App() {
  if (session.value === "unknown") return null;
  if (session.value === "signed-in")
    return me.value?.role === "scorer" ? <ScorerDashboard /> : <Dashboard />;
  return (
    <>
      <StopWarning />
      <SignIn />
    </>
  );
}

/** These pages are about the node that serves the dashboard, and so take no room. */
const isMisplaced = ({ page }: Route) => ROOM !== null && (page === "rooms" || page === "people");

function Dashboard() {
  const main = useRef<HTMLElement>(null);
  const here = route.value;
  const lost = contact.value === "lost";
  const unseen = standingAlerts.value.filter(isNew).length;
  const room = showsAllRooms.value ? null : roomName.value;
  // Other rooms' alerts are current even if the room in view is not.
  const live = inFleet.value && here.page === "alerts" ? !serverIsLost.value : isLive.value;
  // A socket belongs to whoever opened it, and a pasted link can sign someone else in.
  useEffect(() => connect(pageRoom), [me.value?.name]);
  useEffect(watchFleet, []);
  useEffect(() => {
    if (isMisplaced(here)) location.replace(dashboardOf(null) + location.hash);
  }, [here]);
  useEffect(takeDroppedFiles, []);
  useEffect(announceClearedAlerts, []);
  useEffect(announceNewPerson, []);
  useEffect(() => {
    scrollTo(0, 0);
    main.current?.focus({ preventScroll: true });
  }, [here]);
  useEffect(() => {
    const news = lost ? "No contact" : unseen > 0 && counted(unseen, "alert");
    document.title = joined([news, here.id, room, "Cagelink"], " · ");
    return () => {
      document.title = "Cagelink";
    };
  }, [here, lost, unseen, room]);
  return (
    <>
      <Header />
      <main ref={main} tabIndex={-1} class={live ? "page" : "page stale"} inert={isAsking.value}>
        <Content />
      </main>
      <Notices />
    </>
  );
}

/** Shows a page that needs no room's status, or else a page of the room in view. */
function Content() {
  const here = route.value;
  const status = overview.value;
  const refused = pageRefusal(here.page);
  const connecting = <p class="muted">Connecting to {ROOM ?? "the server"}…</p>;
  // No control is shown before it is known which room it acts in.
  if (!fleet.value || isMisplaced(here)) return connecting;
  if (ROOM !== null && !inFleet.value) {
    return <Instead>This server is in no fleet, so it cannot show {ROOM}.</Instead>;
  }
  if (refused) return <Instead>{refused}</Instead>;
  if (here.page === "rooms") return <RoomsPage />;
  if (here.page === "people") return <PeoplePage />;
  if (showsAllRooms.value) return <FleetWall />;
  if (here.page === "alerts" && inFleet.value) return <AlertsPage status={status} />;
  if (status) return <Page key={`${here.page}/${here.id}`} {...here} status={status} />;
  return absenceOfWatched(pageRoom) ? (
    <Instead>Nothing can be shown of {roomName.value}.</Instead>
  ) : (
    connecting
  );
}

function Instead({ children }: { children: ComponentChildren }) {
  return (
    <p>
      {children} <a href={hrefIn(null, "wall")}>See all cages</a>
    </p>
  );
}
