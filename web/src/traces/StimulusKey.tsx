import { inWords } from "../format";
import { STIMULUS_LOOKS } from "./eventLines";

export function StimulusKey() {
  return (
    <p class="stimulus-key">
      {Object.entries(STIMULUS_LOOKS).map(([outcome, { sign }]) => (
        <span key={outcome}>
          <b>{sign}</b> {inWords(outcome)}
        </span>
      ))}
    </p>
  );
}
