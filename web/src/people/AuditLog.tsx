import { useState } from "preact/hooks";
import { answer, home } from "../api/client";
import type { Schemas } from "../api/types";
import { useFetched } from "../api/useFetched";
import { dateAndTime, joined } from "../format";
import { useAction } from "../shell/Notices";
import { ProblemNote } from "../shell/ProblemNote";

const PAGE = 50;

type Entry = Schemas["AuditEntry"];

function loadEntries(who: string, before?: string) {
  const query = { who: who || undefined, before, limit: PAGE };
  return answer(home.GET("/api/v1/audit", { params: { query } }));
}

interface Props {
  names: string[];
  revision: number;
  refresh: () => void;
}

export function AuditLog({ names, revision, refresh }: Props) {
  const [typed, setTyped] = useState("");
  const who = typed.trim();
  return (
    <section class="stack audit" aria-label="Audit log">
      <header class="row">
        <h2>Audit log</h2>
        <input
          type="search"
          list="people"
          aria-label="Person"
          placeholder="Everyone"
          autocapitalize="off"
          maxLength={64}
          value={typed}
          onInput={(event) => setTyped(event.currentTarget.value)}
        />
        <datalist id="people">
          {["admin", ...names].map((name) => (
            <option key={name} value={name} />
          ))}
        </datalist>
        <button type="button" onClick={refresh}>
          Refresh
        </button>
      </header>
      <Entries key={`${revision}/${who}`} who={who} />
    </section>
  );
}

function Entries({ who }: { who: string }) {
  const { value: newest, problem } = useFetched(() => loadEntries(who));
  // Once older pages hang from the newest, it must not change under them.
  const [kept, setKept] = useState<Entry[][] | null>(null);
  const { busy, run } = useAction();
  const pages = kept ?? (newest ? [newest] : []);
  const entries = pages.flat();
  const showOlder = () =>
    run("No older entries were loaded.", async () =>
      setKept([...pages, await loadEntries(who, entries.at(-1)?.id)]),
    );
  return (
    <>
      <ProblemNote problem={problem} />
      {newest && !entries.length && (
        <p class="muted">{who ? `Nothing by “${who}”. Give the whole name.` : "Nothing yet."}</p>
      )}
      {entries.length > 0 && (
        <ol class="panel">
          {entries.map((entry) => (
            <Line key={entry.id} entry={entry} />
          ))}
        </ol>
      )}
      {pages.at(-1)?.length === PAGE && (
        <div class="row">
          <button type="button" aria-disabled={busy} onClick={() => !busy && showOlder()}>
            Show older entries
          </button>
        </div>
      )}
    </>
  );
}

function Line({ entry: { time, who, role, source, action, status, details } }: { entry: Entry }) {
  const outcome = status < 400 ? "Done" : status < 500 ? "Refused" : "Failed";
  return (
    <li data-outcome={outcome}>
      <time dateTime={time}>{dateAndTime(new Date(time))}</time>
      <span>
        <strong>{who ?? "Unknown"}</strong> <span class="muted">{role}</span>
      </span>
      <div>
        {action}
        <p class="hint">{joined([source, details], " · ")}</p>
      </div>
      <span class="outcome">{status < 400 ? outcome : `${outcome} (${status})`}</span>
    </li>
  );
}
