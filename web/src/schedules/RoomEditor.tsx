import { useState } from "preact/hooks";
import { answer, api } from "../api/client";
import { Form } from "../forms/Form";
import { Group } from "../forms/Group";
import { SchemaFields } from "../forms/SchemaFields";
import { replacing, reworded, type Values } from "../forms/schema";
import { useModelWith } from "../forms/useModel";
import { go, href } from "../route";
import { ProblemNote } from "../shell/ProblemNote";

/** The node's settings. */
export function RoomEditor() {
  const { model, stored, problem } = useModelWith("Settings", () =>
    answer(api.GET("/api/v1/settings")),
  );
  const [edited, setEdited] = useState<Values>();

  if (!model || !stored) return <ProblemNote problem={problem} />;
  const values = edited ?? stored;
  const schema = reworded(model.schema, { min_free_mb: { title: "Minimum free space" } });

  async function submit() {
    await answer(api.PATCH("/api/v1/settings", { body: replacing(schema, values) }));
    go(href("schedules"));
  }

  const own = { schema, root: model.root, values, onChange: setEdited };
  return (
    <div class="narrow">
      <div class="heading">
        <h1>The room</h1>
      </div>
      <Form action="Save changes" submit={submit} cancelHref={href("schedules")}>
        <Group legend="Day and night">
          <SchemaFields {...own} only={["lights_on", "lights_off", "time_zone"]} />
        </Group>
        <Group legend="Recordings">
          <SchemaFields {...own} only={["rollover_h", "min_free_mb"]} />
        </Group>
      </Form>
    </div>
  );
}
