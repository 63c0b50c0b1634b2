import { answer, api, withId } from "../api/client";
import type { Device } from "../api/types";
import { go, href } from "../route";
import { confirmed } from "../shell/Confirmation";
import { useAction } from "../shell/Notices";

export function DeleteButton({ device: { id } }: { device: Device }) {
  const { busy, run } = useAction();
  async function remove() {
    const question = {
      title: `Delete ${id}?`,
      consequence: "The device is disconnected. Its recordings and its subject stay.",
      action: "Delete device",
    };
    if (!(await confirmed(question))) return;
    await run(`${id} was not deleted.`, async () => {
      await answer(api.DELETE("/api/v1/devices/{id}", withId(id)));
      go(href.wall);
    });
  }
  return (
    <button type="button" class="bad" disabled={busy} onClick={remove}>
      Delete device
    </button>
  );
}
