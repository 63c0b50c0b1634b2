import { answer, api, withId } from "../api/client";
import { Button } from "../people/Permitted";
import { go } from "../route";
import { confirmed } from "./Confirmation";
import { useAction } from "./Notices";

interface Props {
  kind: "device" | "rule" | "output" | "schedule" | "subject" | "alert-target";
  id: string;
  consequence: string;
  /** The page to show afterwards. */
  leaveTo: string;
}

export function DeleteButton({ kind, id, consequence, leaveTo }: Props) {
  const { busy, run } = useAction();
  const action = `Delete ${kind.replace("-", " ")}`;
  async function remove() {
    if (!(await confirmed({ title: `Delete ${id}?`, consequence, action }))) return;
    await run(`${id} was not deleted.`, async () => {
      await answer(api.DELETE(`/api/v1/${kind}s/{id}`, withId(id)));
      go(leaveTo);
    });
  }
  return (
    <Button needs="admin" class="bad" disabled={busy} onClick={remove}>
      {action}
    </Button>
  );
}
