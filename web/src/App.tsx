import { useEffect, useRef } from "preact/hooks";
import { tellOfClearedAlerts } from "./alerts/clearing";
import { isNew } from "./alerts/standing";
import { session } from "./api/session";
import { counted, joined } from "./format";
import { takeDroppedFiles } from "./importing/dropping";
import { connect, contact, isLive, overview } from "./live/connection";
import { Page } from "./Page";
import { route } from "./route";
import { isAsking } from "./shell/Confirmation";
import { Header } from "./shell/Header";
import { Notices } from "./shell/Notices";
import { SignIn } from "./shell/SignIn";

export function App() {
  if (session.value === "unknown") return null;
  return session.value === "signed-in" ? <Dashboard /> : <SignIn />;
}

function Dashboard() {
  const main = useRef<HTMLElement>(null);
  const here = route.value;
  const lost = contact.value === "lost";
  const status = overview.value;
  const unseen = status?.alerts.filter(isNew).length ?? 0;
  useEffect(connect, []);
  useEffect(takeDroppedFiles, []);
  useEffect(tellOfClearedAlerts, []);
  useEffect(() => {
    scrollTo(0, 0);
    main.current?.focus({ preventScroll: true });
  }, [here]);
  useEffect(() => {
    const news = lost ? "No contact" : unseen > 0 && counted(unseen, "alert");
    document.title = joined([news, here.id, "Cagelink"], " · ");
  }, [here, lost, unseen]);
  return (
    <>
      <Header />
      <main
        ref={main}
        tabIndex={-1}
        class={isLive.value ? "page" : "page stale"}
        inert={isAsking.value}
      >
        {status ? (
          <Page key={`${here.page}/${here.id}`} {...here} status={status} />
        ) : (
          <p class="muted">Connecting to the server…</p>
        )}
      </main>
      <Notices />
    </>
  );
}
