import { useState } from "preact/hooks";
import { answer, api } from "../api/client";
import type { Overview } from "../api/types";
import { useFetched, usePolling } from "../api/useFetched";
import { capitalised, dateAndTime, duration, joined } from "../format";
import { PageLink } from "../people/Permitted";
import { href } from "../route";
import { ProblemNote } from "../shell/ProblemNote";
import { changeSettings, setting } from "../viewSettings";
import { pollWhileUnsettled, recordingsKey } from "./loading";
import { useNewest } from "./useNewest";
import { lengthOf, startOf, TONES } from "./wording";

const PAGE = 100;
const MAX_LISTED = 9900;
const IDS_AT_ONCE = 50; // an address may be only so long

export function RecordingsPage({ status }: { status: Overview }) {
  const search = setting("search") ?? "";
  const [shown, setShown] = useState(PAGE);
  const [polls, setPolls] = useState(0);
  const running = new Map(status.devices.map((device) => [device.recording, device.recorded_s]));
  const [subject, study] = [setting("subject"), setting("study")];
  const query = { search, subject, study, limit: shown + 1 };
  const { value: recordings, problem } = useNewest(
    (signal) => answer(api.GET("/api/v1/recordings", { params: { query }, signal })),
    JSON.stringify([query, status.devices.map(recordingsKey), polls]),
  );
  const fetched = { value: recordings, problem, reload: () => setPolls((count) => count + 1) };
  usePolling(fetched, pollWhileUnsettled(fetched, [...running.keys()]));

  return (
    <div class="review wide">
      <div class="identity">
        <h1>Recordings</h1>
        <input
          type="search"
          aria-label="Search recordings"
          placeholder="Subject, device, date, file or notes"
          maxLength={200}
          value={search}
          onInput={(event) => changeSettings({ search: event.currentTarget.value })}
        />
        <div class="row">
          <PageLink page="import">Import</PageLink>
          <a class="button" href={href("jobs")}>
            Jobs
          </a>
          <a class="button" href={href("archive")}>
            Archive
          </a>
        </div>
      </div>
      {(subject || study) && (
        <p>
          Only those of {joined([subject, study], " in ")}. <a href={href("recordings")}>See all</a>
        </p>
      )}
      <ProblemNote problem={problem} />
      <section class="catalogue panel" aria-label="All recordings">
        {recordings?.length === 0 && (
          <p class="muted">
            {search || subject || study
              ? "No recording matches."
              : "None yet. Press Record on a cage."}
          </p>
        )}
        {Boolean(recordings?.length) && (
          <table>
            <thead>
              <tr>
                {["Start", "Subject", "Device", "Duration", "State", "Notes"].map((name) => (
                  <th key={name}>{name}</th>
                ))}
              </tr>
            </thead>
            <tbody>
              {recordings?.slice(0, shown).map((each) => (
                <tr key={each.id}>
                  <td>
                    <a href={href("recording", each.id)}>{startOf(each) ?? each.id}</a>
                  </td>
                  <td>{each.subject?.id}</td>
                  <td>{each.device}</td>
                  <td>
                    {running.has(each.id) ? duration(running.get(each.id) ?? 0) : lengthOf(each)}
                  </td>
                  <td class={TONES[each.state]}>
                    {each.merged_from.length ? "Merged" : capitalised(each.state)}
                  </td>
                  <td class="muted">{each.problem ?? each.notes.slice(0, 200)}</td>
                </tr>
              ))}
            </tbody>
          </table>
        )}
        {(recordings?.length ?? 0) > shown && shown < MAX_LISTED && (
          <button type="button" onClick={() => setShown(shown + PAGE)}>
            Show older
          </button>
        )}
      </section>
      <Deletions />
    </div>
  );
}

/** Lists the logged deletions, less those whose recordings have been restored since. */
async function loadDeletions() {
  const deletions = await answer(api.GET("/api/v1/deletions"));
  const here = new Set<string>();
  for (let at = 0; at < deletions.length; at += IDS_AT_ONCE) {
    const query = { id: deletions.slice(at, at + IDS_AT_ONCE).map(({ recording }) => recording) };
    const found = await answer(api.GET("/api/v1/recordings", { params: { query } }));
    for (const { id } of found) here.add(id);
  }
  return deletions.filter(({ recording }) => !here.has(recording));
}

function Deletions() {
  const { value: deletions, problem } = useFetched(loadDeletions);
  if (problem) return <p class="problem">{problem.message}</p>;
  if (!deletions?.length) return null;
  return (
    <section class="panel moments" aria-label="Deleted">
      <h2>Deleted</h2>
      <ol>
        {deletions.map(({ time, by, recording, subject, duration_s }) => (
          <li key={time + recording}>
            <p>
              {joined([recording, subject, duration(Math.round(duration_s))], " · ")}{" "}
              <span class="muted">
                by {by} on {dateAndTime(new Date(time))}
              </span>
            </p>
          </li>
        ))}
      </ol>
    </section>
  );
}
