import { changeSettings } from "../viewSettings";
import { MOST_CHANNELS, type Shown } from "./shown";

export function ChannelChoice({ shown }: { shown: Shown }) {
  const chosen = shown.channels.map(({ name }) => name);
  const all = shown.offered.map(({ name }) => name);
  const choose = (channel: string[]) => changeSettings({ channel });
  return (
    <fieldset class="view-filters" aria-label="Channels to show">
      <button type="button" onClick={() => choose(all.slice(0, MOST_CHANNELS))}>
        {all.length > MOST_CHANNELS ? `First ${MOST_CHANNELS}` : "All"}
      </button>
      <button type="button" onClick={() => choose(chosen.slice(0, 1))}>
        Only {chosen[0]}
      </button>
      {all.map((name) => {
        const on = chosen.includes(name);
        return (
          <label key={name} class="row">
            <input
              type="checkbox"
              checked={on}
              disabled={chosen.length === (on ? 1 : MOST_CHANNELS)}
              onChange={() => choose(on ? chosen.filter((n) => n !== name) : [...chosen, name])}
            />
            {name}
          </label>
        );
      })}
    </fieldset>
  );
}
