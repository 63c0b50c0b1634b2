import { answer, api, withId } from "../api/client";
import type { Schemas } from "../api/types";
import { useFetched } from "../api/useFetched";
import { duration, figures, joined } from "../format";
import { Facts } from "../shell/Facts";
import { ProblemNote } from "../shell/ProblemNote";
import { nearestStep } from "../traces/steps";

const [SIDE, MARGIN, BELOW] = [360, 10, 24];
const TRACKERS = { anymaze: "ANY-maze", ethovision: "EthoVision", deeplabcut: "DeepLabCut" };

type Attachment = Schemas["Attachment"];

export function TrackPanel({ id, attachment }: { id: string; attachment: Attachment }) {
  const { value, problem } = useFetched(() =>
    answer(api.GET("/api/v1/recordings/{id}/behaviour/track", withId(id))),
  );
  const { source, frames, frames_found, distance, unit, start_s, stop_s } = attachment;
  return (
    <section class="panel stack" aria-label="Track">
      <h2>Track</h2>
      <ProblemNote problem={problem} />
      {value && <Drawing runs={value.runs} attachment={attachment} />}
      <Facts
        facts={[
          ["Source", joined([source.file, TRACKERS[source.format], source.body_part])],
          ["Span", `${duration(Math.max(0, start_s))} to ${duration(stop_s)}`],
          ["Found in", `${frames_found} of ${frames} frames`],
          [
            "Distance",
            unit === "cm" ? `${figures(distance / 100)} m` : `${Math.round(distance)} px`,
          ],
        ]}
      />
    </section>
  );
}

function Drawing({ runs, attachment }: { runs: number[][][]; attachment: Attachment }) {
  const { zones, source, unit } = attachment;
  const outlined = zones.flatMap(({ name, outline }) => (outline ? [{ name, outline }] : []));
  const all = [...runs, ...outlined.map(({ outline }) => outline)].flat();
  const extent = (axis: number) => {
    const values = all.map((point) => point[axis] ?? 0);
    return [Math.min(...values), Math.max(...values)] as const;
  };
  const [[left, right], [low, high]] = [extent(0), extent(1)];
  const span = Math.max(right - left, high - low) || 1;
  const scale = (SIDE - 2 * MARGIN) / span;
  const xOf = (x: number) => SIDE / 2 + (x - (left + right) / 2) * scale;
  const yOf = (y: number) => MARGIN + (source.y_up ? high - y : y - low) * scale;
  const line = (points: number[][]) =>
    `M${points.map(([x = 0, y = 0]) => `${xOf(x).toFixed(1)} ${yOf(y).toFixed(1)}`).join("L")}`;
  const mean = (points: number[][], axis: number) =>
    points.reduce((sum, point) => sum + (point[axis] ?? 0), 0) / points.length;
  const height = (high - low) * scale + 2 * MARGIN + BELOW;
  const bar = nearestStep(span / 5);
  return (
    <figure class="chart">
      <svg viewBox={`0 0 ${SIDE} ${height}`} role="img" aria-label="The animal's track">
        {outlined.map(({ name, outline }) => (
          <path key={name} class="zone" d={`${line(outline)}Z`} />
        ))}
        <path class="track" d={runs.map((run) => `${line(run)}h0`).join("")} />
        {outlined.map(({ name, outline }) => (
          <text key={name} class="middle name" x={xOf(mean(outline, 0))} y={yOf(mean(outline, 1))}>
            {name}
          </text>
        ))}
        <path class="ruler" d={`M${MARGIN} ${height - 10}h${bar * scale}`} />
        <text x={MARGIN + bar * scale + 6} y={height - 10}>
          {figures(bar)} {unit}
        </text>
      </svg>
    </figure>
  );
}
