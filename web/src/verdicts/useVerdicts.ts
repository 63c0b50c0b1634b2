import { useRef, useState } from "preact/hooks";
import { answer, api, Problem } from "../api/client";
import type { Edges } from "../review/shading";
import { notify } from "../shell/Notices";
import { useUnsaved } from "../shell/useUnsaved";
import { type Queue, type ReviewEvent, tokenOf, type Verdict } from "./queue";

const EVENTS = "/api/v1/review/{study}/subjects/{name}/events";
const RETRY_AFTER_MS = [500, 2000, 5000];

/** A step is a verdict given on this page. `before` is null if it added the event. */
interface Step {
  id: string;
  before: ReviewEvent | null;
  after: ReviewEvent;
  failed?: boolean;
}

const newId = () =>
  [...crypto.getRandomValues(new Uint32Array(2))].map((part) => part.toString(36)).join("");

/** Each verdict has an id, so the server takes it once however often it is sent. */
async function withRetries<T>(request: () => Promise<T>): Promise<T> {
  for (const waitMs of RETRY_AFTER_MS) {
    try {
      return await request();
    } catch (error) {
      const { status } = Problem.from(error);
      if (status !== null && (status < 502 || status > 504)) throw error;
      await new Promise((wake) => setTimeout(wake, waitMs));
    }
  }
  return request();
}

/** Shows each verdict at once and saves them in turn. One that is not saved is taken back. */
export function useVerdicts(study: string, { events: loaded, label }: Queue) {
  // These are refs, since several keys can come between two pictures.
  const events = useRef(new Map(loaded.map((event) => [tokenOf(event), event]))).current;
  const steps = useRef<Step[]>([]).current;
  const saving = useRef(Promise.resolve());
  const [unsaved, setUnsaved] = useState(0);
  const [, redraw] = useState({});
  useUnsaved(unsaved > 0, "Some verdicts are still on their way to the server.");

  function show(event: ReviewEvent, shown: ReviewEvent | null) {
    if (shown) events.set(tokenOf(event), shown);
    else events.delete(tokenOf(event));
    redraw({});
  }

  function inTurn(failure: string, save: () => Promise<unknown>, takeBack: () => void) {
    setUnsaved((count) => count + 1);
    saving.current = saving.current.then(async () => {
      try {
        await withRetries(save);
      } catch (error) {
        takeBack();
        notify({ topic: failure, text: `${failure} ${Problem.from(error).message}`, failed: true });
      }
      setUnsaved((count) => count - 1);
    });
  }

  const pathOf = ({ subject, key }: ReviewEvent) => ({ study, name: subject, key });

  function judge(event: ReviewEvent, given: Omit<Verdict, "id">) {
    const body = { ...given, id: newId() };
    const step: Step = { id: body.id, before: event, after: { ...event, verdict: body } };
    const params = { path: pathOf(event), query: { label } };
    steps.push(step);
    show(event, step.after);
    inTurn(
      "A verdict was not saved, so its event is back in the queue.",
      () => answer(api.POST(`${EVENTS}/{key}/verdicts`, { params, body })),
      () => {
        step.failed = true;
        if (events.get(tokenOf(event)) === step.after) show(event, event);
      },
    );
  }

  /** Adds a missed event. It is listed once the server has it, which gives it its key. */
  function add(name: string, { startS, stopS }: Edges, racine: number | null) {
    const body = { id: newId(), label, start_s: startS, stop_s: stopS, racine };
    async function save() {
      const after = await answer(api.POST(EVENTS, { params: { path: { study, name } }, body }));
      steps.push({ id: body.id, before: events.get(tokenOf(after)) ?? null, after });
      show(after, after);
    }
    inTurn("The missed event was not saved.", save, () => null);
  }

  /** Takes back this page's last verdict, and returns its event. */
  function undo(): ReviewEvent | null {
    const step = steps.pop();
    if (!step) return null;
    const params = { path: { ...pathOf(step.after), verdict: step.id }, query: { label } };
    async function remove() {
      if (step?.failed) return;
      await answer(api.DELETE(`${EVENTS}/{key}/verdicts/{verdict}`, { params }));
    }
    show(step.after, step.before);
    inTurn("The verdict was not undone.", remove, () => show(step.after, step.after));
    return step.before;
  }

  return { events, unsaved, canUndo: steps.length > 0, judge, add, undo };
}
