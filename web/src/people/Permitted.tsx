/** Controls that heed the person's role, and whether their room can be reached. */

import type { ComponentChildren, ComponentProps } from "preact";
import { absenceOfWatched } from "../fleet/absence";
import { useRoom } from "../live/connection";
import { href, type PageName } from "../route";
import { notify } from "../shell/Notices";
import { pageRefusal, type Role, refusal } from "./roles";

/** Why nothing can be changed here, or else null. */
export function useHindrance(needs: Role, anyRoom = false): string | null {
  const room = useRoom();
  return refusal(needs) ?? (anyRoom ? null : (absenceOfWatched(room)?.text ?? null));
}

type ButtonProps = ComponentProps<"button"> & {
  needs: Role;
  /** It stays on while the page's room is out of reach: it stops stimulation, or acts elsewhere. */
  anyRoom?: boolean;
};

/** For whatever changes something. While it is off it gives the reason, also when pressed. */
export function Button({ needs, anyRoom, ...props }: ButtonProps) {
  const reason = useHindrance(needs, anyRoom);
  if (!reason) return <button type="button" {...props} />;
  const explain = (event: Event) => {
    event.preventDefault();
    notify({ topic: "hindrance", text: `Nothing was done. ${reason}`, failed: true });
  };
  return <button type="button" {...props} aria-disabled title={reason} onClick={explain} />;
}

interface LinkProps {
  page: PageName;
  id?: string;
  class?: string;
  children: ComponentChildren;
}

/** Leads to a page, and is left out for someone who may not use that. */
export function PageLink({ page, id, class: look = "button", children }: LinkProps) {
  if (pageRefusal(page)) return null;
  return (
    <a class={look} href={href(page, id)}>
      {children}
    </a>
  );
}
