import { useState } from "preact/hooks";
import { answer, home } from "../api/client";
import { useFetched } from "../api/useFetched";
import { homeName } from "../fleet/fleet";
import { ProblemNote } from "../shell/ProblemNote";
import { AuditLog } from "./AuditLog";
import { Tokens } from "./Tokens";

export function PeoplePage() {
  const [revision, setRevision] = useState(0);
  const changed = () => setRevision((count) => count + 1);
  const { value: tokens, problem } = useFetched(
    () => answer(home.GET("/api/v1/tokens")),
    String(revision),
  );
  return (
    <div class="wide stack people">
      <div>
        <h1>People</h1>
        {homeName.value && (
          <p class="muted">They sign in at {homeName.value}, and their roles hold in every room.</p>
        )}
      </div>
      <ProblemNote problem={problem} />
      <Tokens tokens={tokens} changed={changed} />
      <AuditLog names={tokens?.map(({ id }) => id) ?? []} revision={revision} refresh={changed} />
    </div>
  );
}
