import { answer, api } from "../api/client";
import type { Overview } from "../api/types";
import { useFetched } from "../api/useFetched";
import { byId, diskSpace } from "../format";
import { PageLink } from "../people/Permitted";
import { ProtocolEntry } from "../protocols/ProtocolEntry";
import { Facts } from "../shell/Facts";
import { ProblemNote } from "../shell/ProblemNote";
import { ScheduleEntry } from "./ScheduleEntry";
import { awaitsPerson, clockTime } from "./wording";

export function SchedulesPage({ status }: { status: Overview }) {
  const { value: room, problem } = useFetched(() => answer(api.GET("/api/v1/settings")));
  const schedules = status.schedules
    .toSorted(byId)
    .sort((a, b) => Number(awaitsPerson(b)) - Number(awaitsPerson(a)));
  return (
    <div class="narrow">
      <div class="heading">
        <h1>Schedules</h1>
        <div class="row">
          <PageLink page="addProtocol" class="button">
            Add a protocol
          </PageLink>
          <PageLink page="addSchedule">Add a schedule</PageLink>
        </div>
      </div>
      <div class="stack">
        {status.protocols.length > 0 && (
          <section class="list panel" aria-label="Protocols">
            {status.protocols.toSorted(byId).map((protocol) => (
              <ProtocolEntry key={protocol.id} {...{ protocol, status }} />
            ))}
          </section>
        )}
        <div class="list panel">
          {!schedules.length && (
            <p class="muted">
              No schedule yet. A schedule records, switches mode or arms a rule at set times. A
              protocol runs one rule in many cages, with a condition for each animal and night.
            </p>
          )}
          {schedules.map((schedule) => (
            <ScheduleEntry key={schedule.id} {...{ schedule, status }} />
          ))}
        </div>
        <ProblemNote problem={problem} />
        {room && (
          <div class="list panel">
            <article class="entry" aria-label="The room">
              <header>
                <h2>The room</h2>
              </header>
              <div class="row actions">
                <PageLink page="room" class="button quiet">
                  Change
                </PageLink>
              </div>
              <Facts
                facts={[
                  [
                    "Lights on",
                    `${clockTime(room.lights_on ?? "")} to ${clockTime(room.lights_off ?? "")} ${status.time_zone}`,
                  ],
                  ["Time zone", room.time_zone ?? `${status.time_zone}, the server's`],
                  ["Rollover", `A recording is continued in a new one after ${room.rollover_h} h`],
                  ["Free space", `Recording pauses below ${diskSpace(room.min_free_mb ?? 0)}`],
                ]}
              />
            </article>
          </div>
        )}
      </div>
    </div>
  );
}
