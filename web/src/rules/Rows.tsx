import type { ComponentChildren } from "preact";
import { Group } from "../forms/Group";
import type { VariantProps } from "../forms/SchemaFields";
import type { Values } from "../forms/schema";

interface Props {
  /** This names one row, as in "Part". */
  noun: string;
  path: string;
  hint?: string;
  rows: Values[];
  /** Empty rows fill the list up to this length. */
  least?: number;
  onChange: (rows: Values[]) => void;
  children: (row: Omit<VariantProps, "schema" | "root">) => ComponentChildren;
}

/** Shows a list whose items are each too large for a table's row. */
export function Rows({ noun, path, hint, rows: given, least = 0, onChange, children }: Props) {
  const rows = Array.from({ length: Math.max(least, given.length) }, (_, n) => given[n] ?? {});
  const name = noun.toLowerCase();
  return (
    <Group path={path} legend={`${noun}s`} hint={hint} class="rows">
      {rows.map((values, index) => (
        <Group key={index} path={`${path}.${index}`} legend={`${noun} ${index + 1}`}>
          {children({
            path: `${path}.${index}`,
            values,
            onChange: (changed) => onChange(rows.with(index, changed)),
          })}
          {rows.length > least && (
            <button type="button" class="quiet" onClick={() => onChange(rows.toSpliced(index, 1))}>
              Remove {name} {index + 1}
            </button>
          )}
        </Group>
      ))}
      <button type="button" onClick={() => onChange([...rows, {}])}>
        Add {name} {rows.length + 1}
      </button>
    </Group>
  );
}
