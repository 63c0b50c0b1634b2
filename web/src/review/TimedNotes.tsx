import { useLayoutEffect, useRef, useState } from "preact/hooks";
import { answer, api, withId } from "../api/client";
import { useFetched } from "../api/useFetched";
import { Button } from "../people/Permitted";
import { confirmed } from "../shell/Confirmation";
import { useAction } from "../shell/Notices";
import { ProblemNote } from "../shell/ProblemNote";
import type { Clock } from "./clockTime";
import { loadEvents, type RecordedEvent } from "./events";
import { rounded, type Steering } from "./span";

const ROUTE = "/api/v1/recordings/{id}/notes/{note}";

interface Props {
  id: string;
  steer: Steering;
  clock: Clock;
  /** Rises with each change to a note. */
  revision: number;
  changed: () => void;
}

export function TimedNotes(props: Props) {
  const { id, steer, clock, revision, changed } = props;
  const load = () => loadEvents(id, { kind: "note", limit: 2000 });
  const { value: notes, problem } = useFetched(load, String(revision));
  const [typed, setTyped] = useState("");
  const { busy, run } = useAction();
  const { startS, spanS } = steer.now();
  const cursorS = steer.cursorS() ?? Number.NaN;
  const time_s = cursorS >= startS && cursorS <= startS + spanS ? cursorS : startS + spanS / 2;

  function add(event: Event) {
    event.preventDefault();
    if (busy || !typed.trim()) return;
    run("The note was not added.", async () => {
      const body = { time_s: rounded(time_s), text: typed.trim() };
      await answer(api.POST("/api/v1/recordings/{id}/notes", { ...withId(id), body }));
      setTyped("");
      changed();
    });
  }
  return (
    <section class="panel moments" aria-label="Timed notes">
      <header>
        <h2>Timed notes</h2>
        <form onSubmit={add}>
          <input
            aria-label="New note"
            placeholder={`At ${clock.time(time_s, spanS < 60 ? 3 : 0)}`}
            maxLength={1000}
            value={typed}
            onInput={(event) => setTyped(event.currentTarget.value)}
          />
          <Button needs="operator" type="submit">
            Add note
          </Button>
        </form>
      </header>
      <ProblemNote problem={problem} />
      {notes?.length === 0 && <p class="muted">None yet. Click the traces to choose a moment.</p>}
      <ol>
        {notes?.map((note) => (
          <Note key={String(note.details.id)} note={note} {...props} />
        ))}
      </ol>
    </section>
  );
}

function Note({ id, note, steer, clock, changed }: Props & { note: RecordedEvent }) {
  const [draft, setDraft] = useState<string | null>(null);
  const field = useRef<HTMLInputElement>(null);
  useLayoutEffect(() => field.current?.focus(), [draft === null]);
  const { run } = useAction();
  const text = String(note.details.text);
  const params = { path: { id, note: String(note.details.id) } };

  function save(event: Event) {
    event.preventDefault();
    run("The note was not changed.", async () => {
      await answer(api.PATCH(ROUTE, { params, body: { text: draft?.trim() ?? "" } }));
      setDraft(null);
      changed();
    });
  }
  async function remove() {
    const question = { title: "Delete this note?", consequence: text, action: "Delete note" };
    if (!(await confirmed(question))) return;
    await run("The note was not deleted.", () => answer(api.DELETE(ROUTE, { params })));
    changed();
  }
  return (
    <li aria-current={note.time_s === steer.cursorS()}>
      <button type="button" class="moment" onClick={() => steer.goTo(note.time_s)}>
        {clock.dateAndTime(note.time_s).slice(5)}
      </button>
      {draft === null ? (
        <>
          <p>{text}</p>
          <Button needs="operator" class="quiet" onClick={() => setDraft(text)}>
            Edit
          </Button>
          <Button needs="operator" class="quiet" onClick={remove}>
            Delete
          </Button>
        </>
      ) : (
        <form onSubmit={save}>
          <input
            ref={field}
            aria-label="Note text"
            required
            maxLength={1000}
            value={draft}
            onInput={(event) => setDraft(event.currentTarget.value)}
            onKeyDown={({ key }) => key === "Escape" && setDraft(null)}
          />
          <Button needs="operator" type="submit">
            Save
          </Button>
          <button type="button" class="quiet" onClick={() => setDraft(null)}>
            Cancel
          </button>
        </form>
      )}
    </li>
  );
}
