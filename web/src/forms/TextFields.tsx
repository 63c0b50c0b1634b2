/** These fields hold what a schema's single line cannot: a text, a list of lines, or pairs. */

import { useState } from "preact/hooks";
import { Icon } from "../shell/Icon";
import { Field } from "./Field";
import { Group } from "./Group";
import { isSame } from "./merge";

interface Props<T> {
  path: string;
  label: string;
  hint?: string;
  value: T | undefined;
  onChange: (value: T) => void;
}

export function TextField({ value = "", onChange, ...field }: Props<string>) {
  return (
    <Field {...field}>
      {(control) => (
        <textarea
          {...control}
          rows={3}
          value={value}
          onInput={(event) => onChange(event.currentTarget.value)}
        />
      )}
    </Field>
  );
}

const linesOf = (text: string) => text.split("\n").flatMap((line) => line.trim() || []);

/** Takes one item on each line, since a name may hold a comma. */
export function LinesField({ value = [], onChange, ...field }: Props<string[]>) {
  const [typed, setTyped] = useState("");
  return (
    <TextField
      {...field}
      value={isSame(linesOf(typed), value) ? typed : value.join("\n")}
      onChange={(text) => {
        setTyped(text);
        onChange(linesOf(text));
      }}
    />
  );
}

type Pair = [name: string, value: string];

const recordOf = (pairs: Pair[]) =>
  Object.fromEntries(pairs.flatMap(([name, text]) => (name.trim() ? [[name.trim(), text]] : [])));

type PairsProps = Props<Record<string, string>> & { columns: Pair };

export function PairsField({ path, label, hint, columns, value = {}, onChange }: PairsProps) {
  const [typed, setTyped] = useState<Pair[]>([]);
  const pairs = isSame(recordOf(typed), value) ? typed : Object.entries(value);
  function set(next: Pair[]) {
    setTyped(next);
    onChange(recordOf(next));
  }
  const names = pairs.map(([name]) => name.trim());
  const twice = names.find((name, index) => name && names.indexOf(name) < index);
  return (
    <Group {...{ path, hint }} legend={label} class="table">
      {pairs.map((pair, row) => (
        <div key={row} class="pair">
          {columns.map((column, at) => (
            <input
              key={column}
              type="text"
              aria-label={`${column} ${row + 1}`}
              placeholder={column}
              value={pair[at]}
              onInput={(event) =>
                set(pairs.with(row, pair.with(at, event.currentTarget.value) as Pair))
              }
            />
          ))}
          <button
            type="button"
            class="quiet"
            aria-label={`Remove ${pair[0] || `row ${row + 1}`}`}
            onClick={() => set(pairs.toSpliced(row, 1))}
          >
            <Icon name="close" />
          </button>
        </div>
      ))}
      {twice && <p class="problem caution">{twice} is given twice, and only the last is kept.</p>}
      <button type="button" onClick={() => set([...pairs, ["", ""]])}>
        Add a row
      </button>
    </Group>
  );
}
