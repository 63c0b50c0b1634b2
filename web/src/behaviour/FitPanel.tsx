import type { Schemas } from "../api/types";
import { duration, figures, joined } from "../format";
import { type Fact, Facts } from "../shell/Facts";

const [WIDTH, HEIGHT, LEFT, BELOW, ABOVE] = [360, 110, 56, 22, 8];

export function FitPanel({ fit }: { fit: Schemas["ClockFit"] }) {
  const { method, residual_ms, largest_residual_ms, drift_ppm = 0, residuals = [] } = fit;
  const matched: Fact[] = [
    [
      "Residual",
      `${figures(residual_ms ?? 0, 2)} ms, at most ${figures(largest_residual_ms ?? 0, 2)}`,
    ],
    ["Signal", joined([fit.signal, fit.baud ? `${figures(fit.baud)} baud` : null])],
    ["Matched", `${fit.matched} of ${fit.listed} ${method}`],
    ["Others", `${fit.missed} missed, ${fit.corrupted} corrupted, ${fit.spurious} spurious`],
  ];
  return (
    <section class="panel stack" aria-label="Clock fit">
      <h2>Clock fit</h2>
      <Facts
        facts={[
          ["Offset", `${fit.offset_s.toFixed(4)} s`],
          ["Drift", `${drift_ppm.toFixed(1)} ppm`],
          ...(method === "given" ? [] : matched),
        ]}
      />
      {method === "given" && <p class="hint">As given. No sync signal has checked them.</p>}
      {residuals.length > 1 && <Residuals points={residuals} />}
    </section>
  );
}

function Residuals({ points }: { points: number[][] }) {
  const [fromS = 0, toS = 1] = [points[0]?.[0], points.at(-1)?.[0]];
  const mostMs = Math.max(0.01, ...points.map(([, ms = 0]) => Math.abs(ms)));
  const xOf = (timeS: number) => LEFT + ((timeS - fromS) / (toS - fromS)) * (WIDTH - LEFT - 4);
  const yOf = (ms: number) => ABOVE + ((1 - ms / mostMs) / 2) * (HEIGHT - BELOW - ABOVE);
  return (
    <figure class="chart">
      <svg viewBox={`0 0 ${WIDTH} ${HEIGHT}`} role="img" aria-label="Residuals over time">
        {[-mostMs, 0, mostMs].map((ms) => (
          <g key={ms}>
            <path class="grid" d={`M${LEFT} ${yOf(ms)}H${WIDTH}`} />
            <text x={LEFT - 6} y={yOf(ms)} text-anchor="end">
              {figures(ms, 2)} ms
            </text>
          </g>
        ))}
        <path
          class="dots"
          d={points.map(([s = 0, ms = 0]) => `M${xOf(s)} ${yOf(ms)}h0`).join("")}
        />
        <text x={LEFT} y={HEIGHT - 7}>
          {duration(fromS)}
        </text>
        <text x={WIDTH} y={HEIGHT - 7} text-anchor="end">
          {duration(toS)}
        </text>
      </svg>
      <figcaption class="muted">
        How late flashes were seen. A good fit leaves a level band.
      </figcaption>
    </figure>
  );
}
