import { useContext } from "preact/hooks";
import { answer, api } from "../api/client";
import { useFetched, usePolling } from "../api/useFetched";
import { joined } from "../format";
import { Offered, OwnFields, SchemaFields, type VariantProps } from "../forms/SchemaFields";
import { resolve, reworded, type Schema, type Values, variants } from "../forms/schema";
import { ProblemNote } from "../shell/ProblemNote";
import { Rows } from "./Rows";

// These fields of a trigger have defaults that suit most experiments.
const TUNING = [
  "baseline_s",
  "max_error_deg",
  "window_s",
  "repeat",
  "channel",
  "delay_ms",
  "jitter_s",
  "start_after_s",
  "seed",
];

const WITHOUT_SIGNAL = ["event", "yoked"];

const OWN_FIELDS = { and: Parts, or: Parts, detector: DetectorFields, yoked: YokeFields };

/** Shows the trigger of a rule, or of one part of a combination. */
export function TriggerFields(props: Omit<VariantProps, "path"> & { path?: string }) {
  const { schema, root } = props;
  const kinds = [...variants(resolve(schema.properties?.trigger ?? {}, root), root).values()];
  const oneOf = kinds.map((kind) => ({ ...kind, folded: TUNING }));
  return (
    <OwnFields.Provider value={OWN_FIELDS}>
      <SchemaFields
        {...props}
        schema={reworded(schema, { trigger: { oneOf } })}
        only={["trigger"]}
      />
    </OwnFields.Provider>
  );
}

/** Shows fields whose choices are those that the rule's own fields of the same name have. */
function Choosing({ names, ...props }: VariantProps & { names: string[] }) {
  const offered = useContext(Offered);
  const here = Object.fromEntries(names.map((name) => [`${props.path}.${name}`, offered[name]]));
  return (
    <Offered.Provider value={here}>
      <SchemaFields {...props} schema={{ ...props.schema, folded: [] }} only={names} />
    </Offered.Provider>
  );
}

function Parts(props: VariantProps) {
  const { schema, root, path, values, onChange } = props;
  const part = resolve(schema.properties?.parts?.items ?? {}, root);
  return (
    <>
      {values.type === "and" && <SchemaFields {...props} only={["within_ms"]} />}
      <Rows
        noun="Part"
        path={`${path}.parts`}
        rows={(values.parts ?? []) as Values[]}
        least={2}
        onChange={(parts) => onChange({ ...values, parts })}
      >
        {(row) => (
          <>
            <TriggerFields {...row} schema={part} root={root} />
            {!WITHOUT_SIGNAL.includes(String((row.values.trigger as Values | null)?.type)) && (
              <Choosing {...row} schema={part} root={root} names={["channel", "reference"]} />
            )}
          </>
        )}
      </Rows>
    </>
  );
}

function YokeFields(props: VariantProps) {
  return <Choosing {...props} names={["rule", "device", "delay_ms"]} />;
}

function DetectorFields(props: VariantProps) {
  const { path, values, onChange } = props;
  const fetched = useFetched(() => answer(api.GET("/api/v1/detectors")));
  const { value: detectors, problem } = fetched;
  usePolling(fetched, detectors?.some(({ loading }) => loading) && 500);
  const chosen = detectors?.find(({ name }) => name === values.name);
  const names = detectors?.map(({ name, version }) => [name, joined([name, version], " ")]);
  const remark = chosen?.loading ? "The detector is loading." : chosen?.summary;
  return (
    <>
      <ProblemNote problem={problem} />
      <Offered.Provider value={{ [`${path}.name`]: Object.fromEntries(names ?? []) }}>
        <SchemaFields
          {...props}
          only={["name"]}
          onChange={(changed) => onChange({ ...changed, options: {} })}
        />
      </Offered.Provider>
      {!detectors && !problem && <p class="hint">Looking for detectors…</p>}
      {detectors?.length === 0 && (
        <p class="hint">No detector is installed. See “Your own detector” in the manual.</p>
      )}
      {remark && <p class="hint">{remark}</p>}
      {chosen?.problem && <p class="problem">This detector does not load. {chosen.problem}</p>}
      {chosen && (
        <OwnFields.Provider value={{}}>
          <SchemaFields
            key={chosen.name}
            schema={chosen.options_schema as Schema}
            path={`${path}.options`}
            values={(values.options ?? {}) as Values}
            onChange={(options) => onChange({ ...values, options })}
          />
        </OwnFields.Provider>
      )}
    </>
  );
}
