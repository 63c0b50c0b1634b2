import { useRef, useState } from "preact/hooks";
import { answer, api, Problem, withId } from "../api/client";
import type { Schemas } from "../api/types";
import { useAction } from "../shell/Notices";
import type { Correction } from "./epochs";

const ROUTE = "/api/v1/recordings/{id}/sleep-corrections";

/** Shows only what the server has stored. Changes take turns, since keys outrun replies. */
export function useCorrections(id: string, stored: Correction[]) {
  const [corrections, setCorrections] = useState(stored);
  const own = useRef<Correction[]>([]);
  const queue = useRef(Promise.resolve());
  const { run } = useAction();

  function inTurn(failure: string, change: () => Promise<void>) {
    const before = queue.current;
    queue.current = run(failure, () => before.then(change));
  }

  async function forget(correction: Correction) {
    const params = { path: { id, correction: correction.id } };
    await answer(api.DELETE(`${ROUTE}/{correction}`, { params })).catch((error) => {
      if (Problem.from(error).status !== 404) throw error; // else someone was quicker
    });
    const isOther = (each: Correction) => each.id !== correction.id;
    own.current = own.current.filter(isOther);
    setCorrections((all) => all.filter(isOther));
  }

  return {
    corrections,
    canUndo: own.current.length > 0,
    add: (span: Schemas["ScoredSpan"]) =>
      inTurn(`The state at ${span.start_s} s was not saved.`, async () => {
        const added = await answer(api.POST(ROUTE, { ...withId(id), body: { spans: [span] } }));
        own.current.push(...added);
        setCorrections((all) => [...all, ...added]);
      }),
    remove: (correction: Correction) => inTurn("It was not removed.", () => forget(correction)),
    /** The last of those made on this page, and so never someone else's. */
    undo: (show: (timeS: number) => void) =>
      inTurn("It was not undone.", async () => {
        const last = own.current.at(-1);
        if (!last) return;
        await forget(last);
        show((last.start_s + last.stop_s) / 2);
      }),
  };
}

export type Correcting = ReturnType<typeof useCorrections>;
