import { useRef, useState } from "preact/hooks";
import { me } from "../api/person";
import { counted, figures } from "../format";
import { refusal } from "../people/roles";
import type { Edges } from "../review/shading";
import { notify } from "../shell/Notices";
import { useShortcuts } from "../shell/shortcuts";
import { Choice } from "../traces/Choice";
import { changeSettings, setting } from "../viewSettings";
import { EventViewer } from "./EventViewer";
import {
  edgesOf,
  FILTERS,
  type Queue,
  type ReviewEvent,
  type ReviewSubject,
  shadedOf,
  tokenOf,
  verdictInWords,
} from "./queue";
import { viewportOn } from "./signals";
import { useVerdicts } from "./useVerdicts";

const GRADES = [0, 1, 2, 3, 4, 5];
const FETCHED_AHEAD = 2;
const MISSED_S = 10;

/** A draft is edges that have been moved, or those of a missed event. It is not saved yet. */
interface Draft extends Edges {
  isMissed: boolean;
}

type Action = [name: string, key: string, act: () => void, off?: boolean];

/** Leads through the queue, one event at a time. */
export function Reviewing({ study, queue }: { study: string; queue: Queue }) {
  const { events, unsaved, canUndo, judge, add, undo } = useVerdicts(study, queue);
  const draft = useRef<Draft | null>(null);
  const [, redraw] = useState({});
  const readOnly = me.value?.role === "scorer" ? null : refusal("operator");
  const filter = (Object.keys(FILTERS).find((each) => each === setting("show")) ??
    "mine") as keyof typeof FILTERS;
  const subjectNamed = (name: string | null) => queue.subjects.find((each) => each.name === name);
  const chosen = subjectNamed(setting("subject"));

  // All this is worked out anew for each key, since several can come between two pictures.
  const listed = () => [...events.values()].filter((e) => !chosen || e.subject === chosen.name);
  const waiting = () => listed().filter(FILTERS[filter][1]);
  const current = () => events.get(setting("event") ?? "") ?? waiting()[0];
  function after(event: ReviewEvent | undefined, direction: 1 | -1): ReviewEvent[] {
    const all = direction > 0 ? listed() : listed().reverse();
    const at = all.findIndex((each) => each.key === event?.key);
    const round = [...all.slice(at + 1), ...all.slice(0, Math.max(0, at))];
    return direction > 0 ? round.filter(FILTERS[filter][1]) : round;
  }
  function setDraft(next: Draft | null) {
    draft.current = next;
    redraw({});
  }
  function goTo(event: ReviewEvent | null | undefined, more = {}) {
    setDraft(null);
    const view = { start_s: null, span_s: null, at_s: null };
    changeSettings({ event: event ? tokenOf(event) : null, ...view, ...more });
  }

  const event = current();
  const subject = subjectNamed(event?.subject ?? null) ?? chosen;
  const viewport = subject && viewportOn(subject, event ? edgesOf(event) : null);
  const cursorS = () =>
    viewport && (viewport.cursorS() ?? viewport.now().startS + viewport.now().spanS / 2);

  function decide(decision: "accepted" | "rejected", racine: number | null = null) {
    const [now, moved] = [current(), draft.current];
    if (readOnly) return notify({ topic: "role", text: readOnly, failed: true });
    if (moved?.isMissed) {
      if (decision === "accepted" && subject) add(subject.name, moved, racine);
      return setDraft(null);
    }
    if (!now) return;
    const kept = decision === "accepted" ? now.verdict : null;
    const [start_s, stop_s] =
      moved && decision === "accepted"
        ? [moved.startS, moved.stopS]
        : [kept?.start_s ?? null, kept?.stop_s ?? null];
    judge(now, { decision, racine: racine ?? kept?.racine ?? null, start_s, stop_s });
    goTo(after(now, 1)[0]);
  }
  function moveEdge(edge: keyof Edges) {
    const [now, atS] = [current(), viewport?.cursorS()];
    const from = draft.current ?? (now && { ...edgesOf(now), isMissed: false });
    const next = from && typeof atS === "number" && { ...from, [edge]: atS };
    if (next && next.startS < next.stopS) return setDraft(next);
    const text = "Click the traces where that edge belongs, on its own side of the other edge.";
    notify({ topic: "edge", text, failed: true });
  }
  function beginMissed() {
    const atS = cursorS();
    if (draft.current?.isMissed || atS === undefined) setDraft(null);
    else setDraft({ startS: atS - MISSED_S / 2, stopS: atS + MISSED_S / 2, isMissed: true });
  }
  const step = (direction: 1 | -1) => goTo(after(current(), direction)[0] ?? current());

  const moved = draft.current;
  const nothing = !event && !moved;
  const verdicts: Action[] = [
    ["Accept", "a", () => decide("accepted"), nothing],
    [moved?.isMissed ? "Discard" : "Reject", "r", () => decide("rejected"), nothing],
  ];
  const grades = GRADES.map(
    (grade): Action => [`Racine ${grade}`, `${grade}`, () => decide("accepted", grade), nothing],
  );
  const others: Action[] = [
    ["Start at cursor", "s", () => moveEdge("startS"), nothing],
    ["End at cursor", "e", () => moveEdge("stopS"), nothing],
    ["Add a missed one", "m", beginMissed, !subject],
    ["Undo", "z", () => goTo(undo() ?? current()), !canUndo],
    ["Previous", "p", () => step(-1), !events.size],
    ["Next", "n", () => step(1), !events.size],
  ];
  useShortcuts(
    Object.fromEntries(
      [...verdicts, ...grades, ...others].map(([, key, act]) => [
        key,
        // A key that is held down would judge events that nobody has seen.
        (press: KeyboardEvent) => (!press.repeat || "np".includes(key)) && act(),
      ]),
    ),
  );
  const buttons = (actions: Action[], keyOnly = false) =>
    actions.map(([name, key, act, off]) => (
      <button
        key={key}
        type="button"
        aria-label={keyOnly ? name : undefined}
        disabled={off}
        onClick={act}
      >
        {!keyOnly && `${name} `}
        {keyOnly ? key : <kbd>{key.toUpperCase()}</kbd>}
      </button>
    ));

  const edited = moved ?? (event && edgesOf(event));
  const judged = listed().filter(({ verdict }) => verdict).length;
  return (
    <>
      <div class="row">
        <Choice
          label="Events"
          value={filter}
          options={Object.entries(FILTERS).map(([name, [text]]) => [name, text])}
          choose={(show) => goTo(null, { show })}
        />
        <Choice
          label="Subject"
          value={chosen?.name ?? null}
          none="All"
          options={queue.subjects.map(({ name }) => [name, name])}
          choose={(subject) => goTo(null, { subject })}
        />
        <p role="status" aria-label="Progress">
          You have judged {judged} of {counted(listed().length, "event")}.{" "}
          {unsaved ? `Saving ${unsaved}…` : canUndo && "All saved."}
        </p>
      </div>
      <section class="panel verdicts" aria-label="Verdict">
        <p role="status">
          {moved?.isMissed ? (
            "Move the edges of the missed event, and then accept or grade it."
          ) : event && edited ? (
            <>
              <b>{event.subject}</b>, {figures(edited.stopS - edited.startS)} s.{" "}
              {moved ? "Accept or grade it to keep these edges." : verdictInWords(event)}
            </>
          ) : (
            `No event is left to show. ${chosen ? "Look" : "Choose a subject to look"} for missed ones.`
          )}
        </p>
        <div class="row">
          {buttons(verdicts)}
          <span class="row grades">
            <span class="muted">Racine</span>
            {buttons(grades, true)}
          </span>
        </div>
        <div class="row">{buttons(others)}</div>
      </section>
      {subject && viewport && (
        <EventViewer
          {...{ study, subject, event, viewport }}
          shaded={[...events.values()]
            .filter((each) => each.subject === subject.name && (each !== event || moved?.isMissed))
            .map(shadedOf)}
          editable={
            edited && {
              ...edited,
              status: moved || !event ? "unreviewed" : shadedOf(event).status,
              moved: (edges) => setDraft({ ...edges, isMissed: Boolean(moved?.isMissed) }),
            }
          }
          coming={after(event, 1)
            .slice(0, FETCHED_AHEAD)
            .map((next) => [next, subjectNamed(next.subject) as ReviewSubject])}
        />
      )}
    </>
  );
}
