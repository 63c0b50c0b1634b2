import { counted } from "../format";
import type { TraceBuffer } from "../traces/buffer";
import type { Clock } from "./clockTime";
import { valueAt } from "./samples";

const MAX_ROWS = 50;

interface Props {
  buffer: TraceBuffer;
  from: number;
  to: number;
  names: string[];
  unit: string;
  clock: Clock;
}

/** Shows the values in view, once they are few and each is a single sample. */
export function SampleTable({ buffer, from, to, names, unit, clock }: Props) {
  if (to === from || to - from > MAX_ROWS) return null;
  const lows = buffer.lows.subarray(from * names.length, to * names.length);
  if (lows.some((low, n) => low < (buffer.highs[from * names.length + n] as number))) return null;
  return (
    <details class="samples">
      <summary>Values of {counted(to - from, "sample")}</summary>
      {/* biome-ignore lint/a11y/noNoninteractiveTabindex: keys must be able to scroll it */}
      <section tabIndex={0} aria-label="Samples">
        <table class="figures">
          <thead>
            <tr>
              <th>Clock ({clock.zone})</th>
              <th>Since {clock.zero} (s)</th>
              {names.map((name) => (
                <th key={name}>
                  {name} ({unit})
                </th>
              ))}
            </tr>
          </thead>
          <tbody>
            {[...buffer.times.subarray(from, to)].map((timeS, row) => (
              <tr key={timeS}>
                <td>{clock.time(timeS, 6)}</td>
                <td>{timeS.toFixed(6)}</td>
                {names.map((name, lane) => (
                  <td key={name}>{valueAt(buffer, from + row, lane)}</td>
                ))}
              </tr>
            ))}
          </tbody>
        </table>
      </section>
    </details>
  );
}
