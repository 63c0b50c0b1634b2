import { useState } from "preact/hooks";
import { answer, api, withId } from "../api/client";
import type { Recording } from "../api/types";
import { useFetched } from "../api/useFetched";
import { byId, dateAndTime } from "../format";
import { Button } from "../people/Permitted";
import { refusal } from "../people/roles";
import { confirmed } from "../shell/Confirmation";
import { notify, useAction } from "../shell/Notices";
import { ProblemNote, Warnings } from "../shell/ProblemNote";
import { loadSubjects } from "./subjects";

const ROUTE = "/api/v1/recordings/{id}/subject";

/** Sets or corrects whose recording it is, and lists the earlier corrections. */
export function RecordingSubject(props: { recording: Recording; changed: () => void }) {
  const { id, subject: own } = props.recording;
  const stored = useFetched(() => answer(api.GET(ROUTE, withId(id))), own?.id);
  const subjects = useFetched(loadSubjects).value ?? [];
  const [chosen, setChosen] = useState<string>();
  const [warnings, setWarnings] = useState<string[]>([]);
  const { busy, run } = useAction();
  const wanted = chosen ?? own?.id ?? "";
  const record = subjects.find((each) => each.id === wanted);
  // A subject that has changed its study takes along only the recordings that it is set on again.
  const differs =
    wanted !== (own?.id ?? "") || (record && own?.study && record.study !== own.study);

  async function save(event: Event) {
    event.preventDefault();
    if (busy || !differs) return;
    const yes = await confirmed({
      title: wanted ? `Make this a recording of ${wanted}?` : "Leave this without a subject?",
      facts: [
        ["Now", own?.id ?? "No subject"],
        ["Study", record?.study],
      ],
      consequence: "Its results and exports follow. The recording keeps the earlier subject.",
      action: "Set the subject",
    });
    if (!yes) return;
    await run("The subject was not set.", async () => {
      const body = { subject: wanted || null };
      setWarnings((await answer(api.POST(ROUTE, { ...withId(id), body }))).warnings);
      notify({ topic: "subject", text: "The recording's subject is set." });
      stored.reload();
      props.changed();
    });
  }

  return (
    <form class="stack" onSubmit={save}>
      <ProblemNote problem={stored.problem} />
      {!refusal("operator") && (
        <div class="row">
          <label for="recording-subject">Recorded animal</label>
          <select
            id="recording-subject"
            value={wanted}
            onChange={(event) => setChosen(event.currentTarget.value)}
          >
            <option value="">None</option>
            {own && !subjects.some((each) => each.id === own.id) && <option>{own.id}</option>}
            {subjects.toSorted(byId).map((each) => (
              <option key={each.id} value={each.id}>
                {each.id}
              </option>
            ))}
          </select>
          <Button needs="operator" type="submit" aria-disabled={busy || !differs}>
            {own ? "Correct…" : "Set…"}
          </Button>
        </div>
      )}
      <Warnings warnings={warnings} />
      {stored.value?.corrections.map(({ time, by, earlier }) => (
        <p key={time} class="hint">
          It had {earlier ? `the subject ${earlier.id}` : "no subject"} until{" "}
          {dateAndTime(new Date(time))}. Changed by {by}.
        </p>
      ))}
    </form>
  );
}
