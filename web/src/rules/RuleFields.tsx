/** Holds the fields that the forms of rules and of protocols share. */

import { useState } from "preact/hooks";
import { answer, api } from "../api/client";
import type { Output, Overview, Schemas } from "../api/types";
import { useFetched } from "../api/useFetched";
import { animalOn } from "../devices/choices";
import { joined } from "../format";
import { Fold } from "../forms/Fold";
import { Group } from "../forms/Group";
import { SchemaFields } from "../forms/SchemaFields";
import { resolve, reworded, settingsInWords, type Values } from "../forms/schema";
import type { Model } from "../forms/useModel";
import { StimulusFields } from "../outputs/StimulusFields";
import { hostOf } from "../outputs/wording";
import { GateFields } from "./GateFields";
import { TriggerFields } from "./TriggerFields";

const SHAM =
  "A sham is decided and recorded like any stimulus, but not delivered. Choose – for none.";

export function outputChoices(status: Overview): Record<string, string> {
  const outputs = status.outputs.map((output) => {
    const host = hostOf(output, status);
    return [output.id, joined([output.id, output.driver, host && animalOn(host)], " · ")];
  });
  return Object.fromEntries(outputs);
}

interface Props {
  model: Model;
  /** The stimuli and units that are offered are this output's. */
  output?: Output;
  values: Values;
  onChange: (values: Values) => void;
}

/** Shows the trigger, stimulus, gates, limits and sham. */
export function RuleFields({ model, output, values, onChange }: Props) {
  const partOf = (name: string) => resolve(model.schema.properties?.[name] ?? {}, model.root);
  const schema = reworded(model.schema, { sham: { description: SHAM } });
  const setIn = (name: string) => settingsInWords(partOf(name), (values[name] ?? {}) as Values);
  const sham = (values.sham as Values | null)?.type;
  const own = { schema, root: model.root, values, onChange };
  return (
    <>
      <TriggerFields {...own} />
      <StimulusFields {...{ model, values }} output={output} onChange={onChange} />
      <div class="panel">
        <Fold title="Gates" state={setIn("gates") || "No gate holds a stimulus back."}>
          <GateFields
            model={model}
            device={values.device}
            gates={(values.gates ?? {}) as Values}
            onChange={(gates) => onChange({ ...values, gates })}
          />
        </Fold>
        <Fold title="Limits" state={setIn("limits") || "The defaults apply."}>
          <SchemaFields {...own} only={["limits"]} />
        </Fold>
        <Fold
          title="Sham"
          state={sham ? `Some stimuli are sham (${sham}).` : "No stimulus is sham."}
        >
          <SchemaFields {...own} only={["sham"]} />
        </Fold>
      </div>
    </>
  );
}

export function Presets({ onChoose }: { onChoose: (preset?: Schemas["Preset"]) => void }) {
  const { value: presets = [] } = useFetched(() => answer(api.GET("/api/v1/rule-presets")));
  const [chosen, setChosen] = useState<string>();
  return (
    <Group legend="Start from" hint="A preset replaces the settings below. It sets no level.">
      <div class="row">
        {[undefined, ...presets].map((preset) => (
          <label key={preset?.name ?? ""} class="choice">
            <input
              type="radio"
              name="preset"
              checked={preset?.name === chosen}
              onChange={() => {
                setChosen(preset?.name);
                onChoose(preset);
              }}
            />
            {preset?.title ?? "Blank"}
          </label>
        ))}
      </div>
    </Group>
  );
}
