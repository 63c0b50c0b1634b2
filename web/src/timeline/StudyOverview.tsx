import { useState } from "preact/hooks";
import { answer, api } from "../api/client";
import type { Schemas } from "../api/types";
import { useFetched, usePolling } from "../api/useFetched";
import { byId, counted, figures, joined } from "../format";
import { href } from "../route";
import { ProblemNote, Warnings } from "../shell/ProblemNote";
import { hrefWith } from "../viewSettings";
import { dayNumber, shiftedDate } from "./days";

type Overview = Schemas["StudyOverview"];
type Row = Schemas["OverviewRow"];
type Day = Schemas["OverviewDay"];

const DAYS = 28;
const POLL_MS = 60_000;
const MIN_MISSING_H = 1;

const seizuresOf = ({ seizures }: Schemas["SubjectDay"]) =>
  (seizures.accepted ?? 0) + (seizures.unreviewed ?? 0) + (seizures.disputed ?? 0);

/** An animal is expected from its own first recording until the study's latest. */
function Cell({ row, day, at, untilS }: { row: Row; day: Day; at: number; untilS: number }) {
  const own = row.days[at];
  const [fromS, toS] = [Math.max(day.start_s, row.first_s ?? untilS), Math.min(day.stop_s, untilS)];
  if (!own || (toS <= fromS && !own.treatments.length)) return <td />;
  const missingH = Math.max(0, toS - fromS) / 3600 - own.recorded_h;
  const isMissing = missingH >= MIN_MISSING_H;
  const [seizures, unreviewed] = [seizuresOf(own), own.seizures.unreviewed ?? 0];
  const words = joined([
    `${row.id} on ${day.date}: ${figures(own.recorded_h)} h recorded`,
    row.day_zero && `its own day ${dayNumber(day.date, row.day_zero)}`,
    isMissing && `${figures(missingH)} h missing`,
    seizures || own.examined_h ? counted(seizures, "seizure") : "not searched for seizures",
    unreviewed > 0 && `${unreviewed} unreviewed`,
    ...own.treatments,
  ]);
  const place = (timeS: number) =>
    (own.parts.length * (timeS - day.start_s)) / (day.stop_s - day.start_s);
  const recorded = own.parts.map((share, n) =>
    share ? `M${n} 1v${-Math.max(0.15, share)}h1V1` : "",
  );
  const span = { start_s: day.start_s, span_s: day.stop_s - day.start_s };
  return (
    <td class={isMissing ? "missing" : undefined}>
      <a href={hrefWith(href("subject", row.id), span)} title={words} aria-label={words}>
        <svg viewBox={`0 0 ${own.parts.length} 1`} preserveAspectRatio="none" aria-hidden="true">
          {isMissing && (
            <path class="expected" d={`M${place(fromS)} 0H${place(toS)}V1H${place(fromS)}`} />
          )}
          <path d={recorded.join("")} />
        </svg>
        <span>
          {own.treatments.length > 0 && <i>◆</i>}
          {(seizures > 0 || own.examined_h > 0) && (
            <b class={seizures ? undefined : "muted"}>
              {seizures}
              {unreviewed > 0 && "?"}
            </b>
          )}
        </span>
      </a>
    </td>
  );
}

function Days({ overview, untilS }: { overview: Overview; untilS: number }) {
  const { days, subjects, day_zero } = overview;
  const groups = [...new Set([...overview.groups, ...subjects.map(({ group }) => group)])];
  return (
    // biome-ignore lint/a11y/noNoninteractiveTabindex: keys must be able to scroll it
    <section class="days" tabIndex={0} aria-label="Subjects by day">
      <table>
        <thead>
          <tr>
            <th>{day_zero ? "Day" : "Date"}</th>
            {days.map(({ date }) => (
              <th key={date} scope="col" title={date}>
                {day_zero && <b>{dayNumber(date, day_zero)}</b>}
                {date.slice(5)}
              </th>
            ))}
          </tr>
        </thead>
        {groups.map((group) => {
          const rows = subjects.filter((row) => row.group === group).sort(byId);
          return (
            rows.length > 0 && (
              <tbody key={group}>
                <tr>
                  <th scope="rowgroup" colSpan={days.length + 1}>
                    <span>{group ?? "No group"}</span>
                  </th>
                </tr>
                {rows.map((row) => (
                  <tr key={row.id}>
                    <th scope="row">
                      <a href={href("subject", row.id)}>{row.id}</a>
                    </th>
                    {row.first_s === null && !row.days.some((day) => day.treatments.length) ? (
                      <td class="warn" colSpan={days.length}>
                        Not recorded
                      </td>
                    ) : (
                      days.map((day, at) => <Cell key={day.date} {...{ row, day, at, untilS }} />)
                    )}
                  </tr>
                ))}
              </tbody>
            )
          );
        })}
      </table>
    </section>
  );
}

/** Shows every animal of a study by day, so that a missing night stands out. */
export function StudyOverview({ study }: { study: string }) {
  const [first_date, setFirstDate] = useState<string>();
  const params = { path: { id: study }, query: { first_date, days: DAYS } };
  const fetched = useFetched(
    () => answer(api.GET("/api/v1/studies/{id}/overview", { params })),
    JSON.stringify(params),
  );
  usePolling(fetched, POLL_MS);
  const { value: overview, problem } = fetched;
  const [first, last] = [overview?.days[0], overview?.days.at(-1)];
  const sinceS = Math.min(...(overview?.subjects.flatMap(({ first_s }) => first_s ?? []) ?? []));
  const untilS = Math.max(...(overview?.subjects.flatMap(({ last_s }) => last_s ?? []) ?? []));
  const [hasEarlier, hasLater] = [
    first && sinceS < first.start_s,
    last && untilS - 1 > last.stop_s,
  ];
  const move = (days: number) => first && setFirstDate(shiftedDate(first.date, days));
  return (
    <section class="panel study-overview" aria-label="Overview" aria-busy={!overview && !problem}>
      <header class="row">
        <h2>
          Overview <small class="muted">{overview?.time_zone}</small>
        </h2>
        {(hasEarlier || hasLater) && (
          <>
            <button type="button" disabled={!hasEarlier} onClick={() => move(-DAYS)}>
              Earlier days
            </button>
            <button type="button" disabled={!hasLater} onClick={() => move(DAYS)}>
              Later days
            </button>
          </>
        )}
      </header>
      <ProblemNote problem={problem} />
      <Warnings warnings={overview?.warnings} />
      {overview && first ? (
        <>
          <Days {...{ overview, untilS }} />
          <p class="hint">
            Each bar is a day from midnight to midnight: green was recorded, and a framed day lacks
            an hour or more. The number counts seizures that were not rejected, with ? while any is
            unreviewed. ◆ is a treatment.
          </p>
        </>
      ) : (
        !problem && <p class="muted">{overview ? "Nothing has been recorded yet." : "Loading…"}</p>
      )}
    </section>
  );
}
