import { useLayoutEffect, useRef, useState } from "preact/hooks";
import { answer, api, withId } from "../api/client";
import { useFetched } from "../api/useFetched";
import { written } from "../forms/schema";
import { useDraft } from "../forms/useDraft";
import { Button } from "../people/Permitted";
import { confirmed } from "../shell/Confirmation";
import { useAction } from "../shell/Notices";
import { ProblemNote } from "../shell/ProblemNote";
import { useUnsaved } from "../shell/useUnsaved";
import type { RecordingClock } from "./clockTime";
import { type RecordedEvent, recordingEvents } from "./events";
import { rounded, type Viewport } from "./span";

const ROUTE = "/api/v1/recordings/{id}/notes/{note}";

interface Props {
  id: string;
  viewport: Viewport;
  clock: RecordingClock;
  /** Rises with each change to a note. */
  revision: number;
  changed: () => void;
}

export function TimedNotes(props: Props) {
  const { id, viewport, clock, revision, changed } = props;
  const load = () => recordingEvents(id)({ kind: "note", limit: 2000 });
  const { value: notes, problem } = useFetched(load, String(revision));
  const [typed, setTyped] = useState("");
  useUnsaved(Boolean(typed.trim()));
  const { busy, run } = useAction();
  const { startS, spanS } = viewport.now();
  const cursorS = viewport.cursorS() ?? Number.NaN;
  const time_s = cursorS >= startS && cursorS <= startS + spanS ? cursorS : startS + spanS / 2;

  function add(event: Event) {
    event.preventDefault();
    if (busy || !typed.trim()) return;
    run("The note was not added.", async () => {
      const body = { time_s: rounded(time_s), text: typed.trim() };
      await answer(api.POST("/api/v1/recordings/{id}/notes", { ...withId(id), body }));
      setTyped((now) => (now === typed ? "" : now)); // the next may have been begun
      changed();
    });
  }
  return (
    <section class="panel moments" aria-label="Timed notes">
      <header>
        <h2>
          Timed notes <small class="muted">{clock.zone}</small>
        </h2>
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

function Note({ id, note, viewport, clock, changed }: Props & { note: RecordedEvent }) {
  const [editing, setEditing] = useState(false);
  const { run } = useAction();
  const text = String(note.details.text);
  const params = { path: { id, note: String(note.details.id) } };

  function close() {
    setEditing(false);
    changed();
  }
  async function remove() {
    const question = { title: "Delete this note?", consequence: text, action: "Delete note" };
    if (!(await confirmed(question))) return;
    await run("The note was not deleted.", () => answer(api.DELETE(ROUTE, { params })));
    changed();
  }
  return (
    <li aria-current={note.time_s === viewport.cursorS()}>
      <button type="button" class="moment" onClick={() => viewport.goTo(note.time_s)}>
        {clock.dateAndTime(note.time_s).slice(5)}
      </button>
      {!editing ? (
        <>
          <p>{text}</p>
          <Button needs="operator" class="quiet" onClick={() => setEditing(true)}>
            Edit
          </Button>
          <Button needs="operator" class="quiet" onClick={remove}>
            Delete
          </Button>
        </>
      ) : (
        <NoteEditor path={params.path} text={text} onClose={close} />
      )}
    </li>
  );
}

interface EditorProps {
  path: { id: string; note: string };
  /** This is the note's text as it is listed. */
  text: string;
  onClose: () => void;
}

function NoteEditor({ path, text, onClose }: EditorProps) {
  const draft = useDraft(ROUTE, { path, listed: { text } });
  const field = useRef<HTMLInputElement>(null);
  useUnsaved(Boolean(draft.values) && draft.values?.text !== text);
  const loaded = Boolean(draft.values);
  useLayoutEffect(() => field.current?.focus(), [loaded]);
  const { run } = useAction();
  if (!draft.values) return <ProblemNote problem={draft.problem} />;

  function save(event: Event) {
    event.preventDefault();
    run("The note was not changed.", async () => {
      await draft.save(({ text }) => ({ text: written(text).trim() }));
      onClose();
    });
  }
  return (
    <form onSubmit={save}>
      <input
        ref={field}
        aria-label="Note text"
        required
        maxLength={1000}
        value={written(draft.values.text)}
        onInput={(event) => draft.change({ text: event.currentTarget.value })}
        onKeyDown={({ key }) => key === "Escape" && onClose()}
      />
      <Button needs="operator" type="submit">
        Save
      </Button>
      <button type="button" class="quiet" onClick={onClose}>
        Cancel
      </button>
    </form>
  );
}
