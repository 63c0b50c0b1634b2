import { Group } from "../forms/Group";
import { Icon } from "../shell/Icon";
import { Cell } from "./Cell";
import { type Draft, nameOf, namesOf } from "./draft";

const HINT = "A channel minus its reference. Both are stored; rules and traces can use the pair.";

interface Props {
  draft: Draft;
  onChange: (pairs: Draft["pairs"]) => void;
}

export function PairRows({ draft: { rows, pairs }, onChange }: Props) {
  const offered = Object.fromEntries(rows.map((row) => [row.source, nameOf(row)]));
  return (
    <Group path="montage.pairs" legend="Bipolar pairs" hint={HINT} class="table">
      {pairs.length > 0 && (
        <div class="sheet pairs">
          <div class="hint" aria-hidden="true">
            <span>Channel</span>
            <span>Reference</span>
            <span>Name</span>
          </div>
          {pairs.map((pair, at) => {
            const cell = (key: keyof typeof pair, label: string) => ({
              path: `pairs.${at}.${key}`,
              label: `${label} of pair ${at + 1}`,
              value: pair[key],
              onChange: (value: unknown) => onChange(pairs.with(at, { ...pair, [key]: value })),
            });
            return (
              <div key={at}>
                <Cell {...cell("channel", "Channel")} offered={offered} />
                <Cell {...cell("reference", "Reference")} offered={offered} />
                <Cell {...cell("name", "Name")} schema={{ default: namesOf(pair, rows).name }} />
                <button
                  type="button"
                  class="quiet"
                  aria-label={`Remove pair ${at + 1}`}
                  onClick={() => onChange(pairs.toSpliced(at, 1))}
                >
                  <Icon name="close" />
                </button>
              </div>
            );
          })}
        </div>
      )}
      <button type="button" onClick={() => onChange([...pairs, {}])}>
        Add a pair
      </button>
    </Group>
  );
}
