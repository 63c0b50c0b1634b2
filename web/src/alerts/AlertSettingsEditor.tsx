import { useState } from "preact/hooks";
import { answer, api } from "../api/client";
import type { Alert, Overview } from "../api/types";
import { Form } from "../forms/Form";
import { Group, Switch } from "../forms/Group";
import { SchemaFields } from "../forms/SchemaFields";
import { fieldsOf, replacing, resolve, reworded, type Values } from "../forms/schema";
import { type Model, useModelWith } from "../forms/useModel";
import { go, href } from "../route";
import { ProblemNote } from "../shell/ProblemNote";
import { KINDS } from "./wording";

const HOLD_OFF =
  "A cause must last for the hold-off to raise its alert, and be gone as long to clear it.";

export function AlertSettingsEditor({ status }: { status: Overview }) {
  const { model, stored, problem } = useModelWith("AlertSettings", () =>
    answer(api.GET("/api/v1/alert-settings")),
  );
  const [edited, setEdited] = useState<Values>();

  if (!model || !stored) return <ProblemNote problem={problem} />;
  const { schema } = model;
  const values: Values = edited ?? stored;

  async function submit() {
    await answer(api.PATCH("/api/v1/alert-settings", { body: replacing(schema, values) }));
    go(href("alerts"));
  }

  return (
    <div class="narrow">
      <div class="heading">
        <h1>Thresholds and heartbeat</h1>
      </div>
      <Form action="Save changes" submit={submit} cancelHref={href("alerts")}>
        <Group legend="What raises an alert" hint={HOLD_OFF} class="watches">
          {(Object.keys(KINDS) as Alert["kind"][]).map((kind) => (
            <Watch
              key={kind}
              {...{ kind, model }}
              values={values[kind] as Values}
              onChange={(watch) => setEdited({ ...values, [kind]: watch })}
            />
          ))}
        </Group>
        <Group legend="Heartbeat">
          <SchemaFields
            {...model}
            only={fieldsOf(schema).filter((name) => !(name in KINDS))}
            values={values}
            onChange={setEdited}
          />
          {status.heartbeat_problem && <p class="problem">{status.heartbeat_problem}</p>}
        </Group>
      </Form>
    </div>
  );
}

interface WatchProps {
  kind: Alert["kind"];
  model: Model;
  values: Values;
  onChange: (values: Values) => void;
}

function Watch({ kind, model: { schema, root }, values, onChange }: WatchProps) {
  const own = resolve(schema.properties?.[kind] ?? {}, root);
  const on = Boolean(values.enabled);
  return (
    <Group
      path={kind}
      legend={
        <Switch
          label={KINDS[kind]}
          on={on}
          onChange={(enabled) => onChange({ ...values, enabled })}
        />
      }
      hint={own.properties?.enabled?.description}
    >
      {on && (
        <SchemaFields
          schema={reworded(own, { hold_off_s: { title: "Hold-off", description: undefined } })}
          path={kind}
          only={fieldsOf(own).filter((name) => name !== "enabled")}
          {...{ root, values, onChange }}
        />
      )}
    </Group>
  );
}
