import { answer, clientOf, home, Problem } from "../api/client";
import { fleet, inFleet } from "../fleet/fleet";
import { counted, joined } from "../format";
import { Button } from "../people/Permitted";
import { withdrawQuestion } from "./Confirmation";
import { Icon } from "./Icon";
import { keepForNextLoad, notify } from "./Notices";

const PATIENCE_MS = 1500;
const ROOMS_ANSWER_MS = 2000; // the server waits so long for them

// Going to another room loads the page anew, which must not take the request back.
const keepalive = true;

const disarmedInWords = ({ length }: string[]) =>
  length ? `${counted(length, "rule")} disarmed.` : "No rule was armed.";

interface Outcome {
  text: string;
  failed?: boolean;
}

const mayRun = (where: string, cause: string): Outcome => ({
  failed: true,
  text: `Stimulation may still be running${where}. ${cause}`,
});

async function stop(where: string, patienceMs: number, request: () => Promise<Outcome>) {
  withdrawQuestion(); // it may be about to start more
  const topic = `stop-all${where}`;
  const lasting = inFleet.peek();
  const tell = (outcome: Outcome) => notify({ topic, lasting, ...outcome });
  if (lasting) keepForNextLoad({ topic, ...mayRun(where, "The page was left before the answer.") });
  // The request is left open: a server that is only slow must still get it.
  const overdue = setTimeout(
    () => tell(mayRun(where, "The server has not answered yet.")),
    patienceMs,
  );
  tell(await request().catch((error) => mayRun(where, Problem.from(error).message)));
  clearTimeout(overdue);
}

/** A null `node` is a server that is in no fleet. */
function stopOne(node: string | null) {
  const where = node ? ` in ${node}` : "";
  return stop(where, PATIENCE_MS, async () => {
    const { disarmed } = await answer(clientOf(node).POST("/api/v1/stop-all", { keepalive }));
    return { text: `All stimulation stopped${where}. ${disarmedInWords(disarmed)}` };
  });
}

function stopEveryRoom() {
  return stop("", PATIENCE_MS + ROOMS_ANSWER_MS, async () => {
    const reply = await answer(home.POST("/api/v1/fleet/stop-all", { keepalive }));
    const { disarmed, unconfirmed, problem } = reply;
    const rooms = counted(Object.keys(disarmed).length, "room");
    const rules = disarmedInWords(Object.values(disarmed).flat());
    if (!unconfirmed.length && !problem) {
      return { text: `All stimulation stopped in every room (${rooms}). ${rules}` };
    }
    const silent = joined([joined(unconfirmed), problem && "any room not known here"], " and ");
    const cause = [`No confirmation came: go and stop it there.`, problem, `${rooms} confirmed.`];
    return mayRun(` in ${silent}`, joined(cause, " "));
  });
}

/** Never asks, and is off only for a viewer: it is worth trying whatever the page believes. */
export function StopAll() {
  // Until the server has said that it is alone, there may be other rooms.
  const press = () => (fleet.peek()?.node === null ? stopOne(null) : stopEveryRoom());
  return (
    <Button needs="operator" anyRoom class="stop-all" onClick={press}>
      <Icon name="halt" />
      {inFleet.value ? "Stop stimulation in all rooms" : "Stop all stimulation"}
    </Button>
  );
}

export function StopRoom({ name }: { name: string }) {
  return (
    <Button needs="operator" anyRoom class="stop-room" onClick={() => stopOne(name)}>
      <span>Stop stimulation in {name} only</span>
    </Button>
  );
}
