import { useState } from "preact/hooks";
import type { Control } from "./Field";
import { parse, type Schema, written } from "./schema";

interface Props {
  control: Control;
  schema: Schema & { nullable?: boolean };
  /** Undefined leaves the choice to the server's default. */
  value: unknown;
  onChange: (value: unknown) => void;
}

/** The control for one value. */
export function SchemaInput(props: Props) {
  const { control, schema, value, onChange } = props;
  if (schema.enum) return <Choice {...props} choices={schema.enum} />;
  if (schema.type !== "boolean") return <Typed {...props} />;
  if (schema.nullable || control.required) return <Choice {...props} choices={[true, false]} />;
  return (
    <input
      {...control}
      type="checkbox"
      checked={Boolean(value ?? schema.default)}
      onChange={(event) => onChange(event.currentTarget.checked)}
    />
  );
}

function Choice({ control, schema, value, onChange, choices }: Props & { choices: unknown[] }) {
  const shown = value === undefined ? schema.default : value;
  const name = (choice: unknown) =>
    typeof choice === "boolean" ? (choice ? "yes" : "no") : written(choice);
  return (
    <select
      {...control}
      value={written(shown)}
      onChange={({ currentTarget }) =>
        onChange(choices.find((choice) => written(choice) === currentTarget.value) ?? null)
      }
    >
      {(schema.nullable || shown == null) && <option value="">–</option>}
      {choices.map((choice) => (
        <option key={written(choice)} value={written(choice)}>
          {name(choice)}
        </option>
      ))}
    </select>
  );
}

function Typed({ control, schema, value, onChange }: Props) {
  // "1." and "1.0" are on the way to another number, and must not be rewritten as "1".
  const [typed, setTyped] = useState("");
  const text = written(parse(typed, schema)) === written(value) ? typed : written(value);
  // A phone's number pad has no minus sign.
  const unsigned = (schema.minimum ?? schema.exclusiveMinimum ?? -1) >= 0;
  // Where null differs from the default, an emptied field means null.
  const emptied = schema.nullable && schema.default != null ? null : undefined;
  const fallback = written(schema.default) || (schema.type === "array" ? "Commas between" : "");
  const shared = {
    ...control,
    value: text,
    onInput({ currentTarget }: { currentTarget: HTMLInputElement }) {
      setTyped(currentTarget.value);
      onChange(parse(currentTarget.value, schema) ?? emptied);
    },
  };
  if (schema.format === "date") return <input {...shared} type="date" />;
  return (
    <input
      {...shared}
      type="text"
      inputMode={unsigned ? "decimal" : "text"}
      placeholder={value === null ? "" : fallback}
      autocomplete="off"
      autocapitalize="off"
      spellcheck={false}
    />
  );
}
