import type { Problem } from "../api/client";

export function ProblemNote({ problem }: { problem?: Problem }) {
  return problem ? <p class="problem">{problem.message}</p> : null;
}
