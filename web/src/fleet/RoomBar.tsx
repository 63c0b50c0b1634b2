import { useEffect, useRef } from "preact/hooks";
import { byId } from "../format";
import { hrefIn, route } from "../route";
import { Icon } from "../shell/Icon";
import { RoomNavigation, sectionOf } from "../shell/Navigation";
import { StopRoom } from "../shell/StopAll";
import { fleet } from "./fleet";

/** Names the room that the page is about, and holds all that concerns it alone. */
export function RoomBar({ name }: { name: string }) {
  const menu = useRef<HTMLDetailsElement>(null);
  useEffect(() => {
    const close = ({ target }: Event) => {
      if (!(target as Element).closest(".room-bar summary")) menu.current?.removeAttribute("open");
    };
    addEventListener("click", close);
    return () => removeEventListener("click", close);
  }, []);
  // Never the same page: there the same id may be another animal.
  const section = sectionOf(route.value.page);
  return (
    <section class="bar room-bar" aria-label="Room in view">
      <details ref={menu}>
        <summary title="Go to another room">
          Room <strong>{name}</strong>
          <Icon name="down" />
        </summary>
        <ul class="panel">
          {fleet.value?.nodes.toSorted(byId).map(({ id, state }) => (
            <li key={id}>
              <a href={hrefIn(id, section)} aria-current={id === name ? "true" : undefined}>
                {id} {state === "unreachable" && <span class="bad">unreachable</span>}
              </a>
            </li>
          ))}
        </ul>
      </details>
      <RoomNavigation name={name} />
      <StopRoom name={name} />
    </section>
  );
}
