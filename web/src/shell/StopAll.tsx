import { answer, api, Problem } from "../api/client";
import { counted } from "../format";
import { withdrawQuestion } from "./Confirmation";
import { Icon } from "./Icon";
import { notify } from "./Notices";

const PATIENCE_MS = 1500;
const topic = "stop-all";

async function stopAll(): Promise<void> {
  withdrawQuestion(); // it may be about to start more
  const fail = (cause: string) =>
    notify({ topic, failed: true, text: `Stimulation may still be running. ${cause}` });
  // The request is left open: a server that is only slow must still get it.
  const overdue = setTimeout(() => fail("The server has not answered yet."), PATIENCE_MS);
  try {
    const { length } = (await answer(api.POST("/api/v1/stop-all"))).disarmed;
    const rules = length ? `${counted(length, "rule")} disarmed.` : "No rule was armed.";
    notify({ topic, text: `All stimulation stopped. ${rules}` });
  } catch (error) {
    fail(Problem.from(error).message);
  }
  clearTimeout(overdue);
}

/** Never disabled and never asks: it is worth trying whatever the page believes. */
export function StopAll() {
  return (
    <button type="button" class="stop-all" onClick={stopAll}>
      <Icon name="halt" />
      Stop all stimulation
    </button>
  );
}
