import { useState } from "preact/hooks";
import { answer, api, Problem } from "../api/client";
import type { Schemas } from "../api/types";
import { useFetched } from "../api/useFetched";
import { counted } from "../format";
import { Field } from "../forms/Field";
import { Form } from "../forms/Form";
import { confirmed } from "../shell/Confirmation";
import { notify } from "../shell/Notices";
import { ProblemNote } from "../shell/ProblemNote";

type Settings = Schemas["ArchiveSettingsView"];
type Name = keyof Schemas["ArchiveSettingsChanges"];

const KEYS: Name[] = ["access_key_id", "secret_access_key"];
const PLAIN = { type: "text", autocomplete: "off" } as const;
const HIDDEN = { type: "password", autocomplete: "new-password" } as const;

/** Only what was edited is sent, so that the keys stay as they are. */
function changesOf(edited: Partial<Record<Name, string>>): Schemas["ArchiveSettingsChanges"] {
  const given = Object.entries(edited)
    .map(([name, text]) => [name, text.trim() || null])
    .filter(([name, text]) => text || !KEYS.includes(name as Name));
  const changes = Object.fromEntries(given);
  if (changes.remove_after_days) {
    if (!/^\d+(\.\d+)?$/.test(changes.remove_after_days)) {
      throw new Problem("Give a number of days, such as 30 or 0.5.", "remove_after_days");
    }
    changes.remove_after_days = Number(changes.remove_after_days);
  }
  return changes;
}

export function ArchiveSettingsForm({ saved }: { saved: () => void }) {
  const fetched = useFetched(() => answer(api.GET("/api/v1/archive/settings")));
  const [replied, setReplied] = useState<Settings>();
  const [edited, setEdited] = useState<Partial<Record<Name, string>>>({});
  const stored = replied ?? fetched.value;
  if (!stored) return <ProblemNote problem={fetched.problem} />;
  const shown = (name: Name) => edited[name] ?? String(stored[name as keyof Settings] ?? "");

  async function submit() {
    const body = changesOf(edited);
    const days = body.remove_after_days;
    const sure =
      typeof days !== "number" ||
      (await confirmed({
        title: `Remove local copies after ${counted(days, "day")}?`,
        consequence: "Those archived longer ago go now. The archive then has their only copy.",
        action: "Remove them",
      }));
    if (!sure) return;
    setReplied(await answer(api.PATCH("/api/v1/archive/settings", { body })));
    setEdited({});
    notify({ topic: "archive", text: "The archive's settings are saved." });
    saved();
  }

  const field = (name: Name, label: string, hint?: string) => (
    <Field path={name} {...{ label, hint }}>
      {(control) => (
        <input
          {...control}
          {...(name === "secret_access_key" ? HIDDEN : PLAIN)}
          spellcheck={false}
          value={shown(name)}
          onInput={(event) => setEdited({ ...edited, [name]: event.currentTarget.value })}
        />
      )}
    </Field>
  );
  const kept = stored.has_keys ? "Stored. Leave it empty to keep it." : "It is never shown again.";
  return (
    <details open={!fetched.value?.destination}>
      <summary>Settings</summary>
      <Form action="Save changes" submit={submit}>
        {field("destination", "Destination", "A folder on a mounted share, or s3://bucket/prefix.")}
        {/^\s*s3:/i.test(shown("destination")) && (
          <div class="fields">
            {field("endpoint_url", "Endpoint URL", "Without it, Amazon's.")}
            {field("region", "Region")}
            {field("access_key_id", "Access key id", kept)}
            {field("secret_access_key", "Secret access key", kept)}
          </div>
        )}
        {field(
          "remove_after_days",
          "Remove local copies after (days)",
          "Counted from when each was last archived. Leave it empty to keep them all.",
        )}
      </Form>
    </details>
  );
}
