import type { Schemas } from "../api/types";
import { capitalised, counted } from "../format";

type Row = Schemas["PacketRow"];

const BYTES_A_LINE = 16;

/** Returns the lines of a hex dump, each with the number of its first byte. */
function dump(hex: string) {
  const bytes = hex.toUpperCase().match(/../g) ?? [];
  return Array.from({ length: Math.ceil(bytes.length / BYTES_A_LINE) }, (_, line) => {
    const at = line * BYTES_A_LINE;
    const own = bytes.slice(at, at + BYTES_A_LINE);
    const text = String.fromCharCode(...own.map((byte) => Number.parseInt(byte, 16)));
    return { at, hex: own.join(" "), text: text.replace(/[^ -~]/g, "·") };
  });
}

function Bytes({ row }: { row: Row }) {
  const unshown = row.size - row.hex.length / 2;
  return (
    <div class="dump">
      {dump(row.hex).map(({ at, hex, text }) => (
        <div key={at}>
          <span class="muted">{at}</span>
          <span>{hex}</span>
          <span class="muted text">{text}</span>
        </div>
      ))}
      {unshown > 0 && <p class="muted">and {counted(unshown, "more byte")}</p>}
    </div>
  );
}

/** Lists traffic, the newest first. */
export function PacketList({ rows }: { rows: Row[] }) {
  return (
    <ol class="panel packet-list" aria-label="Traffic, the newest first">
      {rows.map((row) => (
        <li key={row.number}>
          <p>
            <b class={row.kind === "junk" ? "warn" : ""}>{capitalised(row.kind)}</b>{" "}
            <span class="muted">
              {row.size > 0 && counted(row.size, "byte")} at {row.time_s.toFixed(3)} s
              {row.channel && ` on ${row.channel}`}
            </span>
          </p>
          <Bytes row={row} />
          <dl>
            {Object.entries(row.fields).map(([name, text]) => (
              <div key={name}>
                <dt class="muted">{name}</dt>
                <dd>{text}</dd>
              </div>
            ))}
          </dl>
        </li>
      ))}
    </ol>
  );
}
