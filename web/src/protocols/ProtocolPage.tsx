import { answer, api, withId } from "../api/client";
import type { Overview } from "../api/types";
import { useFetched, usePolling } from "../api/useFetched";
import { isLive } from "../live/connection";
import { Facts } from "../shell/Facts";
import { ProblemNote, Warnings } from "../shell/ProblemNote";
import { ProtocolEntry } from "./ProtocolEntry";
import { AnimalTable, OrderTable } from "./Tables";
import { type ProtocolStatus, settingsOf } from "./wording";

const REFRESH_MS = 3000;

/** Shows a protocol's animals, its order of conditions and its settings. */
export function ProtocolPage({ protocol, status }: { protocol: ProtocolStatus; status: Overview }) {
  const { id } = protocol;
  const fetched = useFetched(
    () => answer(api.GET("/api/v1/protocols/{id}", withId(id))),
    JSON.stringify(protocol),
  );
  usePolling(fetched, REFRESH_MS);
  const whole = fetched.value;
  // Side by side, what each rule is doing would be tonight's column of the hidden table.
  const rules = whole?.orders ? status.rules : status.rules.filter((rule) => rule.dry_run);
  return (
    <div class="narrow">
      <div class="heading">
        <h1>Protocol {id}</h1>
      </div>
      <div class="stack">
        <div class="list panel">
          <ProtocolEntry {...{ protocol, status }} />
        </div>
        <ProblemNote problem={fetched.problem} />
        {whole && (
          <>
            <Warnings warnings={whole.remarks} />
            <div class="panel stack">
              <h2>Animals</h2>
              <AnimalTable animals={whole.animals} rules={isLive.value ? rules : undefined} />
            </div>
            <div class="panel stack">
              <h2>Order of conditions</h2>
              {whole.orders && <OrderTable protocol={whole} />}
              <p class="muted">
                {whole.orders && `The order was drawn with the seed ${whole.seed}. `}
                {whole.blinded && "The study is blinded, so only an admin sees the order and seed."}
              </p>
            </div>
            <div class="panel stack">
              <h2>Settings</h2>
              <Facts facts={settingsOf(whole)} />
            </div>
          </>
        )}
      </div>
    </div>
  );
}
