import { Field } from "./Field";
import { SchemaInput } from "./SchemaInput";
import { caption, resolve, type Schema, type Values, variants } from "./schema";

interface Props {
  schema: Schema;
  /** The document that references point into, if it is not the schema itself. */
  root?: object;
  /** Where these values sit in the request, as a problem document would name it. */
  path: string;
  values: Values;
  onChange: (values: Values) => void;
}

/** The fields of an object, for use inside a Form. */
export function SchemaFields({ schema, root = schema, path, values, onChange }: Props) {
  const properties = Object.entries(schema.properties ?? {});
  const fixed = properties.filter(([, property]) => property.const !== undefined);
  const constants = Object.fromEntries(fixed.map(([name, property]) => [name, property.const]));
  return (
    <div class="fields">
      {properties
        .filter(([name]) => !(name in constants))
        .map(([name, property]) => (
          <Property
            key={name}
            name={name}
            schema={resolve(property, root)}
            root={root}
            path={path ? `${path}.${name}` : name}
            required={schema.required?.includes(name) ?? false}
            value={values[name]}
            onChange={(value) => onChange({ ...values, ...constants, [name]: value })}
          />
        ))}
    </div>
  );
}

interface PropertyProps {
  name: string;
  schema: ReturnType<typeof resolve>;
  root: object;
  path: string;
  required: boolean;
  value: unknown;
  onChange: (value: unknown) => void;
}

function Property(props: PropertyProps) {
  const { name, schema, path, required, value, onChange } = props;
  if (schema.discriminator) return <Union {...props} tag={schema.discriminator.propertyName} />;
  if (schema.properties) return <Nested {...props} />;
  return (
    <Field {...caption(name, schema)} path={path} hint={schema.description} required={required}>
      {(control) => (
        <SchemaInput control={control} schema={schema} value={value} onChange={onChange} />
      )}
    </Field>
  );
}

const shown = ({ value, schema }: PropertyProps) =>
  (value === undefined ? schema.default : value) as Values | null | undefined;

function Nested(props: PropertyProps) {
  const { name, schema, root, path, onChange } = props;
  const { label } = caption(name, schema);
  const values = shown(props);
  return (
    <fieldset>
      <legend>
        {schema.nullable ? (
          <label class="row">
            <input
              type="checkbox"
              checked={Boolean(values)}
              onChange={(event) => onChange(event.currentTarget.checked ? {} : null)}
            />
            {label}
          </label>
        ) : (
          label
        )}
      </legend>
      {(values || !schema.nullable) && (
        <SchemaFields {...{ schema, root, path, onChange }} values={values ?? {}} />
      )}
    </fieldset>
  );
}

function Union(props: PropertyProps & { tag: string }) {
  const { name, schema, root, path, required, tag, onChange } = props;
  const choices = variants(schema, root);
  const values = shown(props) ?? {};
  const chosen = String(values[tag]);
  const variant = choices.get(chosen);
  const tags = { enum: [...choices.keys()], nullable: schema.nullable };
  return (
    <fieldset>
      <legend>{caption(name, schema).label}</legend>
      <Field
        {...caption(tag, {})}
        path={variant ? `${path}.${tag}` : path}
        hint={variant?.description}
        required={required}
      >
        {(control) => (
          <SchemaInput
            control={control}
            schema={tags}
            value={values[tag]}
            onChange={(next) => onChange(next ? { [tag]: next } : null)}
          />
        )}
      </Field>
      {variant && (
        // Pydantic puts the tag into the path of a variant's fields.
        <SchemaFields
          key={chosen}
          schema={variant}
          path={`${path}.${chosen}`}
          {...{ root, values, onChange }}
        />
      )}
    </fieldset>
  );
}
