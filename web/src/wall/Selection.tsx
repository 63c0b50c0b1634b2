import type { Device } from "../api/types";
import { ModeButtons } from "../control/ModeButtons";
import { sharedModes } from "../control/modes";
import { joined } from "../format";

interface Props {
  devices: Device[];
  selected: Device[];
  onChange: (ids: string[]) => void;
}

/** One command for all the selected cages. */
export function Selection({ devices, selected, onChange }: Props) {
  const all = selected.length === devices.length;
  const modeless = selected.filter((device) => !sharedModes([device]).length).map(({ id }) => id);
  return (
    <section class="selection panel" aria-label="Selection">
      <strong>{selected.length} selected</strong>
      <button type="button" onClick={() => onChange(all ? [] : devices.map(({ id }) => id))}>
        {all ? "Select none" : "Select all"}
      </button>
      {!selected.length ? (
        <span class="muted">Choose the cages to switch.</span>
      ) : sharedModes(selected).length ? (
        <ModeButtons devices={selected} />
      ) : (
        <span class="warn">
          {modeless.length ? `No mode to switch on ${joined(modeless)}.` : "They share no mode."}
        </span>
      )}
    </section>
  );
}
