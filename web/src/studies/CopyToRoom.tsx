import { useState } from "preact/hooks";
import { answer, api, withId } from "../api/client";
import { fleet, roomName } from "../fleet/fleet";
import { counted } from "../format";
import { Button } from "../people/Permitted";
import { refusal } from "../people/roles";
import { confirmed } from "../shell/Confirmation";
import { notify, useAction } from "../shell/Notices";

/** Copies a study and its subjects to another room of the fleet, so that animals can move there. */
export function CopyToRoom({ study }: { study: string }) {
  const rooms = fleet.value?.nodes.filter(({ id }) => id !== roomName.value) ?? [];
  const [node, setNode] = useState("");
  const { busy, run } = useAction();
  if (!roomName.value || !rooms.length || refusal("admin")) return null;

  async function copy() {
    const yes = await confirmed({
      title: `Copy ${study} and its subjects to ${node}?`,
      consequence: `They replace any copies in ${node}, except that its blinding and its stricter time limits hold. Recordings and treatments stay where they were made.`,
      action: "Copy",
    });
    if (!yes) return;
    await run(`${study} was not copied.`, async () => {
      const request = { ...withId(study), body: { node } };
      const { subjects } = await answer(api.POST("/api/v1/studies/{id}/copies", request));
      const text = `${node} has ${study} and its ${counted(subjects.length, "subject")}.`;
      notify({ topic: "copy", text });
    });
  }
  return (
    <div class="row">
      <select
        aria-label="Room to copy to"
        value={node}
        onChange={(event) => setNode(event.currentTarget.value)}
      >
        <option value="">Another room…</option>
        {rooms.map(({ id }) => (
          <option key={id}>{id}</option>
        ))}
      </select>
      <Button needs="admin" disabled={busy || !node} onClick={copy}>
        Copy the study there…
      </Button>
    </div>
  );
}
