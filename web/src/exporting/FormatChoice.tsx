import { Group } from "../forms/Group";
import type { Format } from "./formats";

interface Props {
  formats: Format[];
  chosen: Format;
  setChosen: (format: Format) => void;
}

export function FormatChoice({ formats, chosen, setChosen }: Props) {
  return (
    <Group legend="Format" path="format">
      <div class="choices">
        {formats.map((each) => (
          <label key={each.name} class="choice">
            <input
              type="radio"
              name="format"
              checked={each === chosen}
              onChange={() => setChosen(each)}
            />
            <strong>{each.name}</strong>
            <span class="muted">{each.suits}</span>
          </label>
        ))}
      </div>
    </Group>
  );
}
