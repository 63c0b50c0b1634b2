import { Group, Switch } from "../forms/Group";
import { Property } from "../forms/SchemaFields";
import { caption, resolve, type Values } from "../forms/schema";
import type { Model } from "../forms/useModel";

interface Props {
  model: Model;
  gates: Values;
  onChange: (gates: Values) => void;
}

/** Every gate has a switch, even one that is a single number. */
export function GateFields({ model: { schema, root }, gates, onChange }: Props) {
  const { properties = {} } = resolve(schema.properties?.gates ?? {}, root);
  return (
    <Group path="gates" legend="Gates" class="gates">
      {Object.entries(properties).map(([name, property]) => {
        const gate = resolve(property, root);
        const set = (value: unknown) => onChange({ ...gates, [name]: value });
        const shared = { name, root, path: `gates.${name}`, value: gates[name] };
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
    </Group>
  );
}
