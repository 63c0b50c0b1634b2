import { useState } from "preact/hooks";
import { answer, api, withId } from "../api/client";
import type { Schemas } from "../api/types";
import { inFleet } from "../fleet/fleet";
import { Editor } from "../forms/Editor";
import { Group } from "../forms/Group";
import { Offered, SchemaFields } from "../forms/SchemaFields";
import { freeId, reworded, type Values } from "../forms/schema";
import { useModelWith } from "../forms/useModel";
import { go, href } from "../route";
import { Facts } from "../shell/Facts";
import { ProblemNote } from "../shell/ProblemNote";
import { loadTargets } from "./Targets";
import { KINDS } from "./wording";

const URL_HINT = "An Apprise URL. It may hold secrets, so it is never shown again.";

/** Adds a target, or changes the one with this id. */
export function TargetEditor({ id }: { id: string }) {
  const { model, stored, problem } = useModelWith("Target", loadTargets);
  const [edited, setEdited] = useState<Values>();

  if (!model || !stored) return <ProblemNote problem={problem} />;
  const target = stored.find((each) => each.id === id);
  if (id && !target) {
    return (
      <p>
        There is no target {id}. <a href={href("alerts")}>See all targets</a>
      </p>
    );
  }
  const values =
    edited ??
    (target
      ? { kinds: target.kinds, other_rooms: target.other_rooms }
      : { id: freeId("target", stored) });
  const schema = reworded(target ? { ...model.schema, required: [] } : model.schema, {
    url: { description: target ? `Leave it empty to keep the ${target.service} URL.` : URL_HINT },
    other_rooms: { description: "Also sends the alerts of every other room." },
    kinds: { description: "With none ticked, every kind is sent." },
  });

  async function submit() {
    const body = values as Schemas["Target"];
    if (target) await answer(api.PATCH("/api/v1/alert-targets/{id}", { ...withId(id), body }));
    else await answer(api.POST("/api/v1/alert-targets", { body }));
    go(href("alerts"));
  }

  const own = { schema, root: model.root, values, onChange: setEdited };
  return (
    <div class="narrow target">
      <Editor
        kind="alert-target"
        id={id}
        consequence="It gets no more alerts, and those that wait for it are dropped."
        leaveTo={href("alerts")}
        submit={submit}
      >
        <Group legend="Where to">
          <SchemaFields {...own} only={target ? ["url"] : ["id", "url"]} />
          <Facts
            facts={[
              ["Mail", "mailtos://user:password@example.org?to=lab@example.org"],
              ["Slack", "slack://TokenA/TokenB/TokenC/#channel"],
              ["ntfy", "ntfys://topic"],
              ["Webhook", "jsons://example.org/path"],
            ]}
          />
        </Group>
        <Group legend="What to send">
          <Offered.Provider value={{ kinds: KINDS }}>
            <SchemaFields {...own} only={["kinds"]} />
            {inFleet.value && <SchemaFields {...own} only={["other_rooms"]} />}
          </Offered.Provider>
        </Group>
      </Editor>
    </div>
  );
}
