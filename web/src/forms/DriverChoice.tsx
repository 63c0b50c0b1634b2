import type { Driver } from "../api/types";
import { Group } from "./Group";

interface Props {
  drivers?: Driver[];
  chosen: string;
  onChange: (name: string) => void;
}

export function DriverChoice({ drivers, chosen, onChange }: Props) {
  return (
    <Group class="panel" path="driver" legend="Driver">
      <div class="choices">
        {drivers?.map(({ name, summary }) => (
          <label key={name} class="choice">
            <input
              type="radio"
              name="driver"
              checked={name === chosen}
              onChange={() => onChange(name)}
            />
            <strong>{name}</strong>
            <span class="muted">{summary}</span>
          </label>
        ))}
      </div>
    </Group>
  );
}
