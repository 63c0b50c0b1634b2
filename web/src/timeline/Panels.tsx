/** These lists lie under a subject's timeline. */

import { ROOM } from "../api/client";
import { joined } from "../format";
import type { Clock } from "../review/clockTime";
import { rounded, type Viewport } from "../review/span";
import { hrefIn } from "../route";
import { hrefWith } from "../viewSettings";
import type { SubjectTracks } from "./drawTracks";
import { secondsOf, type Treatment } from "./history";

const LISTED = 200;
const AROUND_A_TREATMENT_S = 6 * 3600;

interface TreatmentsProps {
  treatments: Treatment[];
  clock: Clock;
  /** Without recordings there is no view to move. */
  viewport?: Viewport;
}

export function TreatmentsPanel({ treatments, clock, viewport }: TreatmentsProps) {
  function goTo(timeS: number) {
    viewport?.show(timeS - AROUND_A_TREATMENT_S / 4, AROUND_A_TREATMENT_S);
    viewport?.mark(timeS);
  }
  return (
    <section class="panel moments" aria-label="Treatments">
      <h2>
        Treatments <small class="muted">{clock.zone}</small>
      </h2>
      {!treatments.length && <p class="muted">None has been logged.</p>}
      <ol tabIndex={viewport || !treatments.length ? undefined : 0}>
        {treatments.slice(-LISTED).map(({ id, time, drug, amount, unit, route, by, notes }) => {
          const when = clock.dateAndTime(secondsOf(time)).slice(0, -3);
          return (
            <li key={id} aria-current={secondsOf(time) === viewport?.cursorS()}>
              {viewport ? (
                <button type="button" class="moment" onClick={() => goTo(secondsOf(time))}>
                  {when}
                </button>
              ) : (
                when
              )}
              <p>
                {joined([drug, amount?.toString(), unit, route], " ")}{" "}
                <span class="muted">{joined([`by ${by}`, notes], " · ")}</span>
              </p>
            </li>
          );
        })}
      </ol>
      {treatments.length > LISTED && (
        <p class="hint">
          The latest {LISTED} of {treatments.length}.
        </p>
      )}
    </section>
  );
}

interface RecordingsProps {
  recordings: SubjectTracks["recordings"] | undefined;
  clock: Clock;
  viewport: Viewport;
}

/** Leads to each recording's own page, at the same place. */
export function RecordingsPanel({ recordings, clock, viewport }: RecordingsProps) {
  const { startS, spanS } = viewport.now();
  return (
    <section class="panel moments" aria-label="Recordings in view">
      <h2>
        Recordings <small class="muted">{clock.zone}</small>
      </h2>
      {recordings === null && <p class="muted">Zoom in to list them.</p>}
      {recordings?.length === 0 && <p class="muted">None in view.</p>}
      <ol>
        {recordings?.map(({ id, node, zero_s, start_s, stop_s }) => {
          const [fromS, toS] = [Math.max(startS, start_s), Math.min(startS + spanS, stop_s)];
          const part = { start_s: rounded(fromS - zero_s), span_s: rounded(toS - fromS) };
          const isPart = toS > fromS && toS - fromS < stop_s - start_s;
          return (
            <li key={`${node}/${id}`}>
              <a href={hrefWith(hrefIn(node ?? ROOM, "recording", id), isPart ? part : {})}>
                {clock.dateAndTime(start_s)}
              </a>
              <p class="muted">{joined([id, node], " · ")}</p>
            </li>
          );
        })}
      </ol>
    </section>
  );
}
