import { useMemo, useRef } from "preact/hooks";
import { counted, dateAndTime, inWords } from "../format";
import { rounded } from "../review/span";
import { useShortcuts } from "../shell/shortcuts";
import { Choice } from "../traces/Choice";
import { changeSettings, chosenSetting, numberSetting } from "../viewSettings";
import {
  corrected,
  type Hypnogram,
  nameOf,
  nextChange,
  STATES,
  type State,
  startOfEpoch,
  timeOfEpoch,
} from "./epochs";
import { HypnogramChart } from "./HypnogramChart";
import { Lead } from "./Lead";
import type { Correcting } from "./useCorrections";

const GAINS = [0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 20];
const MICROVOLTS: Record<string, number> = { nV: 1e-3, mV: 1e3, V: 1e6 };
const [EEG_UV, EMG_UV, MOVEMENT_G] = [500, 300, 0.5];

interface Props {
  id: string;
  hypnogram: Hypnogram;
  correcting: Correcting;
}

export function Scorer({ id, hypnogram, correcting }: Props) {
  const { corrections, canUndo, add, remove, undo } = correcting;
  const { epoch_s, start_s, eeg_channel, emg_channel, activity } = hypnogram;
  const epochs = useMemo(() => corrected(hypnogram, corrections), [hypnogram, corrections]);
  const { states, setBy } = epochs;
  const lastDoubtful = useRef(-1);
  const within = (epoch: number) => Math.max(0, Math.min(states.length - 1, epoch));
  // From the address each time: several keys can come between two pictures.
  const now = () => within(Math.floor(((numberSetting("at_s") ?? start_s) - start_s) / epoch_s));
  const show = (timeS: number) => changeSettings({ at_s: rounded(timeS) });
  const choose = (epoch: number) => show(startOfEpoch(hypnogram, within(epoch) + 0.5));

  function score(state: State) {
    const startS = startOfEpoch(hypnogram, now());
    add({ start_s: rounded(startS), stop_s: rounded(startS + epoch_s), state });
    choose(now() + 1);
  }
  const doubtful = hypnogram.doubtful.filter((epoch) => !setBy[epoch]);
  /** Goes on through the doubtful epochs from the last one shown, whether or not it was set. */
  function nextDoubtful() {
    const after = hypnogram.doubtful.slice(hypnogram.doubtful.indexOf(lastDoubtful.current) + 1);
    const next = after.find((epoch) => !setBy[epoch]) ?? doubtful[0];
    if (next === undefined) return;
    lastDoubtful.current = next;
    choose(next);
  }
  const moves: [name: string, key: string, shown: string, move: () => void][] = [
    ["Previous change", "p", "P", () => choose(nextChange(states, now(), -1))],
    ["Previous epoch", "arrowleft", "←", () => choose(now() - 1)],
    ["Next epoch", "arrowright", "→", () => choose(now() + 1)],
    ["Next change", "c", "C", () => choose(nextChange(states, now(), 1))],
    [`Next of ${doubtful.length} doubtful`, "d", "D", nextDoubtful],
  ];
  useShortcuts({
    ...Object.fromEntries(STATES.map(([state, , key]) => [key, () => score(state)])),
    ...Object.fromEntries(moves.map(([, key, , move]) => [key, move])),
    z: () => undo(show),
  });

  const at = now();
  const correction = setBy[at];
  const steps = innerWidth < 640 ? [-1, 0, 1] : [-2, -1, 0, 1, 2];
  const spanS = steps.length * epoch_s;
  const view = { id, spanS, startS: startOfEpoch(hypnogram, at + 0.5) - spanS / 2 };
  const gain = (name: string) => chosenSetting(name, GAINS) ?? 1;
  const reach = (name: string, usual: number) => (unit: string) =>
    usual / (MICROVOLTS[unit] ?? 1) / gain(name);
  const gainChoice = (label: string, name: string) => (
    <Choice
      label={label}
      value={gain(name)}
      options={GAINS.map((each) => [each, `× ${each}`])}
      choose={(value) => changeSettings({ [name]: value })}
    />
  );
  return (
    <>
      <HypnogramChart {...{ hypnogram, epochs, at, choose }} />
      <section class="panel stack" aria-label="Epochs">
        <div class="epochs" style={{ "--count": steps.length }}>
          <div class="labels">
            {steps.map((step) => (
              <button
                key={step}
                type="button"
                class={states[at + step] ?? "beyond"}
                aria-current={step === 0}
                onClick={() => choose(at + step)}
              >
                {nameOf(states[at + step])}
                {setBy[at + step] && " ✎"}
              </button>
            ))}
          </div>
          <Lead
            {...view}
            title={`EEG ${eeg_channel}`}
            stream="neural"
            channel={eeg_channel}
            reach={reach("eeg_gain", EEG_UV)}
          />
          {emg_channel && (
            <Lead
              {...view}
              title={`EMG ${emg_channel}`}
              stream="neural"
              channel={emg_channel}
              reach={reach("emg_gain", EMG_UV)}
            />
          )}
          {activity === "accelerometer" && (
            <Lead {...view} title="Movement" stream="accel" reach={reach("emg_gain", MOVEMENT_G)} />
          )}
        </div>
        <div class="row actions">
          {STATES.map(([state, , key]) => (
            <button key={state} type="button" class={`set ${state}`} onClick={() => score(state)}>
              Set {inWords(state)} <kbd>{key.toUpperCase()}</kbd>
            </button>
          ))}
          <button type="button" disabled={!canUndo} onClick={() => undo(show)}>
            Undo <kbd>Z</kbd>
          </button>
        </div>
        <div class="row actions">
          {moves.map(([name, , shown, move]) => (
            <button key={name} type="button" onClick={move}>
              {name} <kbd>{shown}</kbd>
            </button>
          ))}
          {gainChoice("EEG gain", "eeg_gain")}
          {activity !== "none" &&
            gainChoice(emg_channel ? "EMG gain" : "Movement gain", "emg_gain")}
        </div>
        <div class="row">
          <p role="status">
            Epoch {at + 1} of {states.length}, at {timeOfEpoch(hypnogram, at)}:{" "}
            <strong>{nameOf(states[at])}</strong>.{" "}
            {correction &&
              `Scored ${nameOf(hypnogram.states[at])}, and set on ${dateAndTime(new Date(correction.time))} by ${correction.by}. `}
            <span class="muted">{counted(setBy.filter(Boolean).length, "epoch")} corrected.</span>
          </p>
          {correction && (
            <button type="button" onClick={() => remove(correction)}>
              Remove correction
            </button>
          )}
        </div>
      </section>
    </>
  );
}
