import type { Treatment } from "../api/types";
import { shownZone } from "../format";
import { Field } from "../forms/Field";
import { SchemaInput } from "../forms/SchemaInput";
import "../subjects/subjects.css";
import { type Values, written } from "../forms/schema";

const USUAL: Record<string, string[]> = {
  unit: ["mg/kg", "mg", "µg", "ml", "ml/kg", "µl"],
  route: ["i.p.", "s.c.", "p.o.", "i.v.", "i.m.", "i.c.v."],
};

interface Props {
  values: Values;
  change: (fields: Values) => void;
  /** What these treatments had is suggested. */
  earlier?: Treatment[];
  isNew?: boolean;
}

/** Returns the amount as a number. A phone's keypad may have only a comma, but 1,000 is unclear. */
const amountOf = (typed: unknown) =>
  typeof typed === "string" && /^(0,\d+|\d+,(\d{1,2}|\d{4,}))$/.test(typed)
    ? Number(typed.replace(",", "."))
    : (typed ?? null);

export function DoseFields({ values, change, earlier = [], isNew = false }: Props) {
  const text = (name: "drug" | "unit" | "route" | "by" | "notes", label: string, hint?: string) => {
    const used = name === "notes" ? [] : earlier.flatMap((each) => each[name] ?? []).reverse();
    return (
      <Field path={name} {...{ label, hint }} required={name === "drug"}>
        {(control) => (
          <>
            <input
              {...control}
              type="text"
              list={`${control.id}-usual`}
              autocomplete="off"
              autocapitalize="off"
              value={written(values[name])}
              onInput={(event) => change({ [name]: event.currentTarget.value })}
            />
            <datalist id={`${control.id}-usual`}>
              {[...new Set([...used, ...(USUAL[name] ?? [])])].map((each) => (
                <option key={each} value={each} />
              ))}
            </datalist>
          </>
        )}
      </Field>
    );
  };
  const zone = `The time zone is ${shownZone()}.`;
  return (
    <>
      <div class="fields dose">
        {text("drug", "Drug or procedure")}
        <Field path="amount" label="Amount">
          {(control) => (
            <SchemaInput
              control={control}
              schema={{ type: "number", minimum: 0 }}
              value={values.amount}
              onChange={(amount) => change({ amount })}
            />
          )}
        </Field>
        {text("unit", "Unit")}
        {text("route", "Route")}
      </div>
      <div class="fields">
        <Field path="time" label="Time" hint={isNew ? `Empty means now. ${zone}` : zone}>
          {(control) => (
            <SchemaInput
              control={control}
              schema={{ format: "date-time" }}
              value={values.time}
              onChange={(time) => change({ time })}
            />
          )}
        </Field>
        {text("by", "Given by", isNew ? "Leave it empty if it was you." : undefined)}
        {text("notes", "Notes")}
      </div>
    </>
  );
}

/** Returns the form's values as the API takes them, but for the time. */
export function doseOf(values: Values) {
  const text = (name: string) => written(values[name]).trim();
  return {
    drug: text("drug"),
    amount: amountOf(values.amount) as number | null,
    unit: text("unit") || null,
    route: text("route") || null,
    notes: text("notes"),
    by: text("by") || null,
  };
}
