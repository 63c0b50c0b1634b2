import { useEffect, useRef } from "preact/hooks";
import { session } from "./api/session";
import { CagePage } from "./cage/CagePage";
import { DevicePage } from "./devices/DevicePage";
import { connect, contact, isLive, overview } from "./live/connection";
import { href, route } from "./route";
import { Confirmation } from "./shell/Confirmation";
import { Header } from "./shell/Header";
import { Notices } from "./shell/Notices";
import { SignIn } from "./shell/SignIn";
import { Wall } from "./wall/Wall";

export function App() {
  if (session.value === "unknown") return null;
  return session.value === "signed-in" ? <Dashboard /> : <SignIn />;
}

function Dashboard() {
  const main = useRef<HTMLElement>(null);
  const here = route.value;
  const lost = contact.value === "lost";
  useEffect(connect, []);
  useEffect(() => {
    scrollTo(0, 0);
    main.current?.focus({ preventScroll: true });
  }, [here]);
  useEffect(() => {
    const parts = [lost && "No contact", "device" in here && here.device, "Cagelink"];
    document.title = parts.filter(Boolean).join(" · ");
  }, [here, lost]);
  return (
    <>
      <Header />
      <main ref={main} tabIndex={-1} class={isLive.value ? "page" : "page stale"}>
        <Page />
      </main>
      <Notices />
      <Confirmation />
    </>
  );
}

function Page() {
  const here = route.value;
  const status = overview.value;
  if (!status) return <p class="muted">Connecting to the server…</p>;
  if (here.page === "wall") return <Wall status={status} />;
  if (here.page === "add-device") return <DevicePage />;
  if (!("device" in here)) return <Missing what="such page" />;
  const device = status.devices.find(({ id }) => id === here.device);
  if (!device) return <Missing what={`device ${here.device}`} />;
  const DeviceView = here.page === "cage" ? CagePage : DevicePage;
  return <DeviceView key={device.id} device={device} />;
}

function Missing({ what }: { what: string }) {
  return (
    <p>
      There is no {what}. <a href={href.wall}>See all cages</a>
    </p>
  );
}
