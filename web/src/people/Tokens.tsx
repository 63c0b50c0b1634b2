import { useState } from "preact/hooks";
import { answer, home, withId } from "../api/client";
import { me } from "../api/person";
import type { Schemas } from "../api/types";
import { byId, dateAndTime } from "../format";
import { Field } from "../forms/Field";
import { Form } from "../forms/Form";
import { Group } from "../forms/Group";
import { confirmed } from "../shell/Confirmation";
import { useAction } from "../shell/Notices";
import { Button } from "./Permitted";
import { ROLES, type Role } from "./roles";
import { Secret } from "./Secret";

type Token = Schemas["TokenView"];

export function Tokens({ tokens, changed }: { tokens?: Token[]; changed: () => void }) {
  const [name, setName] = useState("");
  const [role, setRole] = useState<Role>("viewer");
  const [video, setVideo] = useState(false);
  const [issued, setIssued] = useState<Schemas["IssuedToken"] | null>(null);

  async function add() {
    setIssued(
      await answer(home.POST("/api/v1/tokens", { body: { id: name.trim(), role, video } })),
    );
    setName("");
    setRole("viewer");
    setVideo(false);
    changed();
  }

  function revoked(id: string) {
    if (issued?.id === id) setIssued(null);
    changed();
  }

  return (
    <section class="columns" aria-label="Tokens">
      <div class="list panel">
        {tokens?.length === 0 && <p class="muted">Nobody has a token of their own yet.</p>}
        {tokens?.toSorted(byId).map((token) => (
          <Entry key={token.id} token={token} revoked={revoked} />
        ))}
      </div>
      {issued ? (
        <Secret issued={issued} done={() => setIssued(null)} />
      ) : (
        <Form action="Add token" submit={add}>
          <Group legend="A new token">
            <div class="fields">
              <Field path="id" label="Name" required>
                {(control) => (
                  <input
                    {...control}
                    type="text"
                    autocapitalize="off"
                    autocomplete="off"
                    value={name}
                    onInput={(event) => setName(event.currentTarget.value)}
                  />
                )}
              </Field>
              <Field path="role" label="Role" hint={ROLES[role]}>
                {(control) => (
                  <select
                    {...control}
                    value={role}
                    onChange={(event) => setRole(event.currentTarget.value as Role)}
                  >
                    {Object.keys(ROLES).map((each) => (
                      <option key={each}>{each}</option>
                    ))}
                  </select>
                )}
              </Field>
              {role !== "admin" && (
                <Field path="video" label="May see video" hint="People can appear in it.">
                  {(control) => (
                    <input
                      {...control}
                      type="checkbox"
                      checked={video}
                      onChange={(event) => setVideo(event.currentTarget.checked)}
                    />
                  )}
                </Field>
              )}
            </div>
          </Group>
        </Form>
      )}
    </section>
  );
}

function Entry({ token, revoked }: { token: Token; revoked: (id: string) => void }) {
  const { id, role, created_by, created_time } = token;
  const { busy, run } = useAction();
  async function revoke() {
    const sure = await confirmed({
      title: `Revoke the token of ${id}?`,
      room: null,
      warnings: id === me.value?.name ? ["This token is your own: you will be signed out."] : [],
      consequence:
        "The token's browsers are signed out and its scripts refused. No rule is disarmed.",
      action: "Revoke",
    });
    if (!sure) return;
    await run(`The token of ${id} may still work.`, async () => {
      await answer(home.DELETE("/api/v1/tokens/{id}", withId(id)));
      revoked(id);
    });
  }
  return (
    <article class="entry" aria-label={id}>
      <header>
        <h2>{id}</h2>
        <span class="tag">{role}</span>
        {token.video && role !== "admin" && <span class="tag">video</span>}
        <span class="muted">
          Added by {created_by}, {dateAndTime(new Date(created_time))}
        </span>
      </header>
      <div class="row actions">
        <Button needs="admin" class="bad" disabled={busy} onClick={revoke}>
          Revoke…
        </Button>
      </div>
    </article>
  );
}
