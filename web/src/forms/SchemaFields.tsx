import { type ComponentType, createContext } from "preact";
import { useContext } from "preact/hooks";
import { joined, roomZone } from "../format";
import { Icon } from "../shell/Icon";
import { Field } from "./Field";
import { Fold } from "./Fold";
import { Group, Switch } from "./Group";
import { SchemaInput } from "./SchemaInput";
import { caption, resolve, type Schema, settingsInWords, type Values, variants } from "./schema";

/** Holds choices that no schema can know, such as the devices, by their field's path. */
export const Offered = createContext<Record<string, Record<string, string> | undefined>>({});

/** Holds the fields that a form shows in place of a variant's own, by the variant's tag. */
export const OwnFields = createContext<Record<string, ComponentType<VariantProps> | undefined>>({});

export interface VariantProps {
  schema: Schema;
  root: object;
  path: string;
  values: Values;
  onChange: (values: Values) => void;
}

interface Props {
  schema: Schema;
  /** References point into this document, if not into the schema itself. */
  root?: object;
  /** This is the path of these values in the request, as a problem document would name it. */
  path?: string;
  /** Only these fields are shown, in this order. The default is all. */
  only?: string[];
  values: Values;
  onChange: (values: Values) => void;
}

/** Shows the fields of an object, for use inside a Form. */
export function SchemaFields({ schema, root = schema, path, only, values, onChange }: Props) {
  const properties = schema.properties ?? {};
  const fixed = Object.entries(properties).filter(([, property]) => property.const !== undefined);
  const constants = Object.fromEntries(fixed.map(([name, property]) => [name, property.const]));
  const names = (only ?? Object.keys(properties)).filter((name) => !(name in constants));
  const folded = names.filter((name) => schema.folded?.includes(name));
  const fields = (names: string[]) => (
    <div class="fields">
      {names.map((name) => (
        <Property
          key={name}
          name={name}
          schema={resolve(properties[name] ?? {}, root)}
          root={root}
          path={path ? `${path}.${name}` : name}
          required={schema.required?.includes(name) ?? false}
          value={values[name]}
          onChange={(value) => onChange({ ...values, ...constants, [name]: value })}
        />
      ))}
    </div>
  );
  if (!folded.length) return fields(names);
  return (
    <>
      {fields(names.filter((name) => !folded.includes(name)))}
      <Fold title="More" state={settingsInWords(schema, values, folded)}>
        {fields(folded)}
      </Fold>
    </>
  );
}

interface PropertyProps {
  name: string;
  schema: ReturnType<typeof resolve>;
  root: object;
  path: string;
  required?: boolean;
  value: unknown;
  onChange: (value: unknown) => void;
}

export function Property(props: PropertyProps) {
  const { name, schema, root, path, required, value, onChange } = props;
  const offered = useContext(Offered)[path];
  const item = resolve(schema.items ?? {}, root);
  if (schema.discriminator) return <Union {...props} />;
  if (schema.properties) return <Nested {...props} />;
  if (item.properties) return <Table {...props} item={item} />;
  const zone = schema.format?.endsWith("time") && `The time zone is ${schema.zone ?? roomZone()}.`;
  const hint = joined([!(offered && required) && schema.description, zone], " ");
  return (
    <Field {...caption(name, schema)} {...{ path, hint, required }}>
      {(control) => (
        <SchemaInput
          {...{ control, offered, value, onChange }}
          schema={{ ...schema, items: item }}
        />
      )}
    </Field>
  );
}

const shown = ({ value, schema }: PropertyProps) => (value === undefined ? schema.default : value);

function Nested(props: PropertyProps) {
  const { name, schema, root, path, onChange } = props;
  const { label } = caption(name, schema);
  const values = shown(props) as Values | null | undefined;
  const legend = schema.nullable ? (
    <Switch label={label} on={Boolean(values)} onChange={(on) => onChange(on ? {} : null)} />
  ) : (
    label
  );
  return (
    <Group path={path} legend={legend} hint={schema.description}>
      {(values || !schema.nullable) && (
        <SchemaFields {...{ schema, root, path, onChange }} values={values ?? {}} />
      )}
    </Group>
  );
}

function Union(props: PropertyProps) {
  const { name, schema, root, path, required, onChange } = props;
  const tag = schema.discriminator?.propertyName ?? "";
  const offered = useContext(Offered)[`${path}.${tag}`];
  const choices = variants(schema, root);
  const values = (shown(props) ?? {}) as Values;
  const chosen = String(values[tag]);
  const variant = choices.get(chosen);
  const Own = useContext(OwnFields)[chosen];
  const tags = { enum: [...choices.keys()], nullable: schema.nullable };
  return (
    <Group path={path} legend={caption(name, schema).label} hint={schema.description}>
      <Field
        {...caption(tag, {})}
        path={`${path}.${tag}`}
        hint={variant?.description}
        required={required}
      >
        {(control) => (
          <SchemaInput
            {...{ control, offered }}
            schema={tags}
            value={values[tag]}
            onChange={(next) => onChange(next ? { [tag]: next } : null)}
          />
        )}
      </Field>
      {variant && Own && (
        <Own key={chosen} {...{ schema: variant, root, path, values, onChange }} />
      )}
      {variant && !Own && (
        <SchemaFields key={chosen} schema={variant} {...{ root, path, values, onChange }} />
      )}
    </Group>
  );
}

/** Shows a list of objects, a row for each. */
function Table(props: PropertyProps & { item: Schema }) {
  const { name, schema, item, root, path, onChange } = props;
  const rows = (shown(props) ?? []) as Values[];
  return (
    <Group path={path} legend={caption(name, schema).label} hint={schema.description} class="table">
      {rows.map((row, index) => (
        <Group key={index} path={`${path}.${index}`} legend={`Row ${index + 1}`}>
          <SchemaFields
            schema={item}
            root={root}
            path={`${path}.${index}`}
            values={row}
            onChange={(changed) => onChange(rows.with(index, changed))}
          />
          <button
            type="button"
            class="quiet"
            aria-label={`Remove row ${index + 1}`}
            onClick={() => onChange(rows.toSpliced(index, 1))}
          >
            <Icon name="close" />
          </button>
        </Group>
      ))}
      <button type="button" onClick={() => onChange([...rows, {}])}>
        Add a row
      </button>
    </Group>
  );
}
