import { useContext } from "preact/hooks";
import { channelChoices } from "../devices/choices";
import { Group, Switch } from "../forms/Group";
import { Offered, Property, SchemaFields, type VariantProps } from "../forms/SchemaFields";
import { caption, resolve, type Values } from "../forms/schema";
import type { Model } from "../forms/useModel";
import { Rows } from "./Rows";

interface Props {
  model: Model;
  /** This is the rule's device. */
  device: unknown;
  gates: Values;
  onChange: (gates: Values) => void;
}

const SIGNAL = ["device", "channel", "reference"];

export function GateFields({ model: { schema, root }, device, gates, onChange }: Props) {
  const own = resolve(schema.properties?.gates ?? {}, root);
  const others = own.properties?.others ?? {};
  const other = resolve(others.items ?? {}, root);
  const offered = useContext(Offered);
  return (
    <>
      <Group path="gates" legend="Gates" class="gates">
        <Switches schema={own} root={root} path="gates" values={gates} onChange={onChange} />
      </Group>
      <Rows
        noun="Other signal"
        path="gates.others"
        hint={others.description}
        rows={(gates.others ?? []) as Values[]}
        onChange={(rows) => onChange({ ...gates, others: rows })}
      >
        {(row) => {
          const watched = row.values.device ?? device;
          const choices = {
            [`${row.path}.device`]: offered.device,
            [`${row.path}.channel`]: channelChoices(watched, { pairs: true }),
            [`${row.path}.reference`]: channelChoices(watched),
            [`${row.path}.brain_state.emg_channel`]: channelChoices(watched),
          };
          return (
            <Offered.Provider value={choices}>
              <SchemaFields {...row} schema={other} root={root} only={SIGNAL} />
              <div class="gates">
                <Switches {...row} schema={other} root={root} />
              </div>
            </Offered.Provider>
          );
        }}
      </Rows>
    </>
  );
}

/** Every gate has a switch, even one that is a single number. */
function Switches({ schema, root, path, values: gates, onChange }: VariantProps) {
  const all = Object.entries(schema.properties ?? {});
  return (
    <>
      {all
        .filter(([name]) => name !== "others" && !SIGNAL.includes(name))
        .map(([name, property]) => {
          const gate = resolve(property, root);
          const set = (value: unknown) => onChange({ ...gates, [name]: value });
          const shared = { name, root, path: `${path}.${name}`, value: gates[name] };
          if (gate.properties)
            return <Property key={name} {...shared} schema={gate} onChange={set} />;
          // Switched on and left empty, it is refused by the server rather than silently off.
          const on = gates[name] != null;
          const { label } = caption(name, gate);
          const legend = <Switch label={label} on={on} onChange={(now) => set(now ? "" : null)} />;
          return (
            <Group key={name} legend={legend} hint={gate.description}>
              {on && (
                <Property
                  {...shared}
                  schema={{ ...gate, description: undefined }}
                  onChange={(value) => set(value ?? "")}
                />
              )}
            </Group>
          );
        })}
    </>
  );
}
