import type { Schemas } from "../api/types";
import { joined } from "../format";
import { Field } from "../forms/Field";
import { Group } from "../forms/Group";
import "./subjects.css";

type Meaning = Schemas["SheetColumn"]["meaning"];
type Change = Schemas["FieldChange"];

const MEANINGS: Record<Meaning, string> = {
  id: "Subject's id",
  study: "Study",
  group: "Group",
  species: "Species",
  sex: "Sex",
  strain: "Strain",
  cage: "Cage",
  birth_date: "Birth date",
  age_days: "Age in days",
  day_zero: "Day zero",
  own_field: "Own field",
  left_out: "Left out",
};
const ACTIONS = { add: "New", change: "Changed", keep: "Unchanged" };
const MAX_ROWS = 500;

interface Props {
  columns: Schemas["SheetColumn"][];
  chosen: unknown;
  onChange: (chosen: Record<string, Meaning>) => void;
}

/** Shows what each column became, and lets the user say otherwise. */
export function SheetColumns({ columns, chosen, onChange }: Props) {
  const given = new Map(Object.entries((chosen ?? {}) as Record<string, Meaning>));
  function choose(heading: string, meaning: Meaning) {
    const isShared = meaning === "own_field" || meaning === "left_out";
    const others = [...given].filter(([, each]) => isShared || each !== meaning);
    onChange(Object.fromEntries([...others, [heading, meaning]]));
  }
  return (
    <Group legend="What each column holds" path="columns">
      <div class="fields sheet-columns">
        {columns.map(({ heading, meaning }, index) => (
          <Field key={heading} path={`column-${index}`} label={heading}>
            {(control) => (
              <select
                {...control}
                value={given.get(heading) ?? meaning}
                onChange={(event) => choose(heading, event.currentTarget.value as Meaning)}
              >
                {Object.entries(MEANINGS).map(([value, name]) => (
                  <option key={value} value={value}>
                    {name}
                  </option>
                ))}
              </select>
            )}
          </Field>
        ))}
      </div>
    </Group>
  );
}

const keyOf = ({ field, is_own }: Change) => `${is_own}/${field}`;

export function SheetOutcome({ outcome }: { outcome: Schemas["SubjectImport"] }) {
  const rows = outcome.subjects.filter(({ action }) => action !== "keep");
  const fields = [...new Map(rows.flatMap((row) => row.changes.map((c) => [keyOf(c), c])))];
  const totals = Object.entries(ACTIONS).map(([action, name]) => {
    const count = outcome.subjects.filter((each) => each.action === action).length;
    return count > 0 && `${count} ${name.toLowerCase()}`;
  });
  return (
    <section class="panel stack" aria-label="Preview">
      <h2>Subjects: {joined(totals)}</h2>
      {outcome.studies.map(({ id, is_new, new_groups }) => (
        <p key={id}>
          {is_new ? `The study ${id} is added.` : `The study ${id} gains groups.`}
          {new_groups.length > 0 && ` New groups: ${joined(new_groups)}.`}
        </p>
      ))}
      {rows.length > 0 && (
        // biome-ignore lint/a11y/noNoninteractiveTabindex: a keyboard must be able to scroll it
        <section class="sheet" tabIndex={0} aria-label="Changes">
          <table>
            <thead>
              <tr>
                <th>Subject</th>
                <th>Outcome</th>
                {fields.map(([key, { field, is_own }]) => (
                  <th key={key}>{is_own ? field : MEANINGS[field as Meaning]}</th>
                ))}
              </tr>
            </thead>
            <tbody>
              {rows.slice(0, MAX_ROWS).map(({ id, action, changes }) => (
                <tr key={id}>
                  <th scope="row">{id}</th>
                  <td>{ACTIONS[action]}</td>
                  {fields.map(([key]) => {
                    const change = changes.find((each) => keyOf(each) === key);
                    return (
                      <td key={key}>
                        {change?.before && <del>{change.before}</del>} {change?.after}
                      </td>
                    );
                  })}
                </tr>
              ))}
            </tbody>
          </table>
        </section>
      )}
      {rows.length > MAX_ROWS && <p class="muted">Only the first {MAX_ROWS} are shown.</p>}
    </section>
  );
}
