import { answer, api } from "../api/client";
import { useFetched } from "../api/useFetched";
import { ProblemNote } from "../shell/ProblemNote";

const written = (kappa: number | null) => (kappa === null ? "Undefined" : kappa.toFixed(2));

/** Shows how far each two people agree on the events that both have judged. */
export function Agreement({ study, label }: { study: string; label: string }) {
  const params = { path: { study }, query: { label } };
  const load = () => answer(api.GET("/api/v1/review/{study}/agreement", { params }));
  const { value: pairs, problem } = useFetched(load, label);
  if (!pairs) return <ProblemNote problem={problem} />;
  if (!pairs.length) return <p class="muted">No two people have judged the same event yet.</p>;
  return (
    <table class="agreement">
      <thead>
        <tr>
          {["People", "Same verdict", "Kappa", "Same grade", "Weighted kappa"].map((heading) => (
            <th key={heading}>{heading}</th>
          ))}
        </tr>
      </thead>
      <tbody>
        {pairs.map((pair) => (
          <tr key={`${pair.first}\n${pair.second}`}>
            <td>
              {pair.first} and {pair.second}
            </td>
            <td>
              {pair.agreed} of {pair.events}
            </td>
            <td>{written(pair.kappa)}</td>
            <td>
              {pair.same_grade} of {pair.graded}
            </td>
            <td>{written(pair.grade_kappa)}</td>
          </tr>
        ))}
      </tbody>
    </table>
  );
}
