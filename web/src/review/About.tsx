import { answer, api } from "../api/client";
import type { Recording } from "../api/types";
import { deleteOnceConfirmed } from "../archive/deleting";
import { counted, joined, rate } from "../format";
import { written } from "../forms/schema";
import { ifMatch, useDraft } from "../forms/useDraft";
import { Button } from "../people/Permitted";
import { go, href } from "../route";
import type { Question } from "../shell/Confirmation";
import { Facts } from "../shell/Facts";
import { notify, useAction } from "../shell/Notices";
import { useUnsaved } from "../shell/useUnsaved";
import { RecordingSubject } from "../subjects/RecordingSubject";
import { isUnfinished, lengthOf, startOf } from "./wording";

/** Shows a recording's own notes, its facts, and the button that deletes it. */
export function About({ recording, changed }: { recording: Recording; changed: () => void }) {
  const { id } = recording;
  const draft = useDraft<Recording>("/api/v1/recordings/{id}", {
    path: { id },
    valuesOf: ({ notes }) => ({ notes }),
  });
  const notes = written(draft.values?.notes ?? recording.notes);
  useUnsaved(Boolean(draft.stored) && notes !== draft.stored?.notes);
  const { busy, run } = useAction();

  function save(event: Event) {
    event.preventDefault();
    run("The notes were not saved.", async () => {
      await draft.save((values) => values);
      notify({ topic: "notes", text: "The notes are saved." });
      changed();
    });
  }
  async function remove() {
    const question: Question = {
      title: `Delete ${id}?`,
      facts: [
        ["Subject", recording.subject?.id],
        ["Device", recording.device],
        ["Start", startOf(recording)],
        ["Duration", lengthOf(recording)],
      ],
      consequence: "The samples, events and notes leave the disk for good. The deletion is logged.",
      action: "Delete for good",
    };
    await run(`${id} was not deleted.`, async () => {
      const deleted = await deleteOnceConfirmed(id, question, (archive) => {
        const params = { path: { id }, query: { archive } };
        const headers = ifMatch(draft.revision);
        return answer(api.DELETE("/api/v1/recordings/{id}", { params, headers }));
      });
      if (deleted) go(href("recordings"));
    });
  }
  const streams = recording.streams.map(({ name, channels, rate_hz }) =>
    joined([`${name}: ${counted(channels.length, "channel")}`, rate_hz ? rate(rate_hz) : null]),
  );
  return (
    <div class="beside">
      <form class="panel about" onSubmit={save}>
        <h2>
          <label for="recording-notes">Notes on the recording</label>
        </h2>
        <textarea
          id="recording-notes"
          rows={3}
          maxLength={100_000}
          value={notes}
          disabled={!draft.values}
          onInput={(event) => draft.change({ notes: event.currentTarget.value })}
        />
        <Button needs="operator" type="submit" aria-disabled={notes === draft.stored?.notes}>
          Save notes
        </Button>
      </form>
      <section class="panel about" aria-label="Details">
        <h2>Details</h2>
        <Facts
          facts={[
            ["Streams", streams.join("\n")],
            ["Imported from", recording.source],
            ["Merges", recording.merged_from.join("\n")],
            ["Ended", recording.end_reason],
            ["Path", recording.path],
          ]}
        />
        <RecordingSubject {...{ recording, changed }} />
        {isUnfinished(recording) ? (
          <p class="hint">The recording can be deleted once it has ended.</p>
        ) : (
          <Button needs="admin" class="bad" disabled={busy} onClick={remove}>
            Delete recording
          </Button>
        )}
      </section>
    </div>
  );
}
