/** Asks before acting. A modal dialog would block the button that stops all stimulation. */

import { computed, signal } from "@preact/signals";
import type { ComponentChildren } from "preact";
import { useLayoutEffect, useRef } from "preact/hooks";
import { me } from "../api/person";
import { roomName } from "../fleet/fleet";
import { route } from "../route";
import { type Fact, Facts } from "./Facts";
import { Warnings } from "./ProblemNote";

export interface Question {
  title: string;
  /** In a fleet, this names the room that is acted on, if not the page's. Null stands for none. */
  room?: string | null;
  facts?: Fact[];
  /** This lists what is acted on, if that is several things. */
  table?: ComponentChildren;
  warnings?: string[];
  consequence: string;
  action: string;
}

const asking = signal<(Question & { reply: (yes: boolean) => void }) | null>(null);

export const isAsking = computed(() => asking.value !== null);

function settle(yes: boolean): void {
  asking.peek()?.reply(yes);
  asking.value = null;
}

export const withdrawQuestion = () => settle(false);

export async function confirmed(question: Question): Promise<boolean> {
  withdrawQuestion();
  const asker = document.activeElement as HTMLElement | null;
  const yes = await new Promise<boolean>((reply) => {
    asking.value = { ...question, reply };
  });
  // The page is inert until it has been drawn again.
  requestAnimationFrame(() => document.activeElement === document.body && asker?.focus());
  return yes;
}

route.subscribe(withdrawQuestion);
me.subscribe(withdrawQuestion);
addEventListener("keydown", ({ key }) => key === "Escape" && withdrawQuestion());

export function Confirmation() {
  const cancel = useRef<HTMLButtonElement>(null);
  const question = asking.value;
  useLayoutEffect(() => cancel.current?.focus({ preventScroll: true }), [question]);
  if (!question) return null;
  const { room = roomName.value } = question;
  return (
    <div class="backdrop">
      <dialog open aria-labelledby="question">
        <h2 id="question">
          {room && <span class="room-tag">In room {room}: </span>}
          {question.title}
        </h2>
        {question.facts && <Facts facts={question.facts} />}
        {question.table}
        <Warnings warnings={question.warnings} />
        <p>{question.consequence}</p>
        <div class="row">
          <button type="button" ref={cancel} onClick={withdrawQuestion}>
            Cancel
          </button>
          <button type="button" class="danger" onClick={() => settle(true)}>
            {question.action}
          </button>
        </div>
      </dialog>
    </div>
  );
}
