import { answer, api, withId } from "../api/client";
import { ifMatch } from "../forms/useDraft";
import { Button } from "../people/Permitted";
import type { Role } from "../people/roles";
import { go } from "../route";
import { confirmed } from "./Confirmation";
import { useAction } from "./Notices";

export const COLLECTIONS = {
  device: "devices",
  camera: "cameras",
  rule: "rules",
  output: "outputs",
  schedule: "schedules",
  protocol: "protocols",
  subject: "subjects",
  study: "studies",
  treatment: "treatments",
  "alert-target": "alert-targets",
} as const;

interface Props {
  kind: keyof typeof COLLECTIONS;
  id: string;
  /** This is what users know it by, if not by its id. */
  name?: string;
  needs?: Role;
  consequence: string;
  /** This is the page to show afterwards. */
  leaveTo: string;
  /** This is the revision of the copy that the page shows. */
  revision?: string | null;
}

export function DeleteButton(props: Props) {
  const { kind, id, name = id, needs = "admin", consequence, leaveTo, revision } = props;
  const { busy, run } = useAction();
  const action = `Delete ${kind.replace("-", " ")}`;
  async function remove() {
    if (!(await confirmed({ title: `Delete ${name}?`, consequence, action }))) return;
    await run(`${name} was not deleted.`, async () => {
      const request = { ...withId(id), headers: ifMatch(revision) };
      await answer(api.DELETE(`/api/v1/${COLLECTIONS[kind]}/{id}`, request));
      go(leaveTo);
    });
  }
  return (
    <Button needs={needs} class="bad" disabled={busy} onClick={remove}>
      {action}
    </Button>
  );
}
