import { useRef } from "preact/hooks";
import { capitalised, inWords } from "../format";
import { notify, useAction } from "../shell/Notices";
import { useShortcuts } from "../shell/shortcuts";
import { Choice } from "../traces/Choice";
import { changeSettings, setting } from "../viewSettings";
import type { Clock } from "./clockTime";
import { describe, type EventLoader, KINDS, type RecordedEvent } from "./events";
import { rounded, type Viewport } from "./span";

const LISTED = 100;
const DATED_FROM_S = 6 * 3600;

interface Props {
  load: EventLoader;
  /** These are the events in view. */
  events: RecordedEvent[];
  /** This is set if there are more events than were fetched. */
  cut: boolean;
  viewport: Viewport;
  clock: Clock;
  /** This is said when no events are listed. */
  none?: string;
}

export function EventsCut({ events, clock }: Pick<Props, "events" | "clock">) {
  return (
    <p class="problem caution">
      Events are drawn only up to {clock.dateAndTime(events.at(-1)?.time_s ?? 0)} {clock.zone}. Zoom
      in, or choose a kind.
    </p>
  );
}

export function EventsPanel({ load, events, cut, viewport, clock, none = "None in view." }: Props) {
  const kind = setting("kind") ?? undefined;
  const kinds = [...new Set([...KINDS, ...events.map((e) => e.kind), ...(kind ? [kind] : [])])];
  const long = viewport.now().spanS > DATED_FROM_S;
  const { run } = useAction();
  // Quick presses each start from where the one before ended.
  const queue = useRef(Promise.resolve());

  async function find(backwards: boolean) {
    const { startS, spanS } = viewport.now();
    const cursorS = viewport.cursorS() ?? Number.NaN;
    // An event may lie a little before the first sample or after the last.
    const early = cursorS < startS && startS > viewport.firstS;
    const late = cursorS > startS + spanS && startS + spanS < viewport.endS - 1e-6;
    const edgeS = backwards ? startS + spanS : startS - 1e-6;
    const fromS = Number.isNaN(cursorS) || early || late ? edgeS : cursorS;
    const range = backwards ? { stop_s: rounded(fromS) } : { start_s: rounded(fromS + 1e-6) };
    const [found] = await load({ ...range, kind, backwards, limit: 1 });
    const nothing = `No ${backwards ? "earlier" : "later"} ${inWords(kind ?? "event")}.`;
    if (found) viewport.goTo(found.time_s);
    else notify({ topic: "jump", text: nothing });
  }
  function jump(backwards: boolean) {
    queue.current = queue.current.then(() => run("No event was found.", () => find(backwards)));
  }
  useShortcuts({ p: () => jump(true), n: () => jump(false) });

  return (
    <section class="panel moments" aria-label="Events">
      <header>
        <h2>
          Events <small class="muted">{clock.zone}</small>
        </h2>
        <Choice
          label="Kind"
          none="Any"
          value={kind ?? null}
          options={kinds.map((each) => [each, capitalised(inWords(each))])}
          choose={(kind) => changeSettings({ kind })}
        />
        <div class="row">
          <button type="button" aria-keyshortcuts="P" onClick={() => jump(true)}>
            Previous <kbd>P</kbd>
          </button>
          <button type="button" aria-keyshortcuts="N" onClick={() => jump(false)}>
            Next <kbd>N</kbd>
          </button>
        </div>
      </header>
      {!events.length && <p class="muted">{none}</p>}
      <ol>
        {events.slice(0, LISTED).map((event, at) => (
          <li key={`${event.time_s}/${at}`} aria-current={event.time_s === viewport.cursorS()}>
            <button type="button" class="moment" onClick={() => viewport.goTo(event.time_s)}>
              {long ? clock.dateAndTime(event.time_s).slice(5) : clock.time(event.time_s, 3)}
            </button>
            <p>
              <span class="muted">{capitalised(inWords(event.kind))}</span> {describe(event)}
            </p>
          </li>
        ))}
      </ol>
      {events.length > LISTED && (
        <p class="hint">
          The first {LISTED} of {cut && "more than "}
          {events.length} in view.
        </p>
      )}
    </section>
  );
}
