import { answer, api, withId } from "../api/client";
import type { Overview } from "../api/types";
import { findDevice } from "../devices/choices";
import { counted } from "../format";
import { asOfNow, isLive, show } from "../live/connection";
import { Button, PageLink } from "../people/Permitted";
import { href } from "../route";
import { confirmed, type Question } from "../shell/Confirmation";
import { Facts } from "../shell/Facts";
import { useAction } from "../shell/Notices";
import { Warnings } from "../shell/ProblemNote";
import { AnimalTable } from "./Tables";
import { nightInWords, type Protocol, type ProtocolStatus, settingsOf } from "./wording";

const CONSEQUENCE =
  "Each animal gets real stimuli on its stimulation nights, also after you close this page, " +
  "until a restart, a fault, a change or a stop withdraws this.";

function stateOf({ state, needs_confirmation }: ProtocolStatus): [text: string, tone: string] {
  if (!isLive.value) return ["Unknown", "muted"];
  if (state === "finished") return ["Finished", "muted"];
  if (needs_confirmation) return ["Needs confirmation", "warn"];
  return state === "night" ? ["Night under way", "good"] : ["Waiting", "muted"];
}

function questionAbout(protocol: Protocol, status: Overview): Question {
  const ofCages = protocol.animals.flatMap((animal) => {
    const output = status.outputs.find(({ id }) => id === animal.output);
    return [
      findDevice(animal.device)?.state !== "streaming" && `${animal.device} is not streaming.`,
      output?.state === "lost" && `The output ${animal.output} is lost.`,
      ...(output?.warnings ?? []),
      ...(status.rules.find(({ id }) => id === animal.rule)?.warnings ?? []),
    ];
  });
  const warnings = [...ofCages, ...protocol.status.warnings, ...protocol.remarks];
  return {
    title: `Let ${protocol.id} stimulate ${counted(protocol.animals.length, "animal")}?`,
    facts: [nightInWords(protocol.status), ...settingsOf(protocol)],
    table: <AnimalTable animals={protocol.animals} />,
    warnings: [...new Set(warnings.filter((each): each is string => Boolean(each)))],
    consequence: CONSEQUENCE,
    action: "Confirm",
  };
}

interface Props {
  protocol: ProtocolStatus;
  status: Overview;
}

/** Shows how far a protocol has got, with its buttons. */
export function ProtocolEntry({ protocol, status }: Props) {
  const { id, needs_confirmation: waiting } = protocol;
  const starting = useAction();
  const stopping = useAction();
  const idle = isLive.value && !starting.busy;
  const [state, tone] = stateOf(protocol);
  const armed = status.rules.filter((rule) => rule.protocol === id && rule.armed);
  const rehearsing = armed.some((rule) => rule.dry_run);

  const confirm = () =>
    starting.run(`${id} was not confirmed.`, async () => {
      const shown = await answer(api.GET("/api/v1/protocols/{id}", withId(id)));
      if (!(await confirmed(questionAbout(shown, status)))) return;
      const params = { path: { id }, query: { fingerprint: shown.fingerprint, ...asOfNow() } };
      const reply = await answer(api.POST("/api/v1/protocols/{id}/confirm", { params }));
      show("protocols", reply.status);
    });

  const rehearse = () =>
    starting.run(`The dry run of ${id} did not start.`, async () => {
      const params = { path: { id }, query: asOfNow() };
      const reply = await answer(api.POST("/api/v1/protocols/{id}/rehearse", { params }));
      show("protocols", reply.status);
    });

  const stop = () =>
    stopping.run(`${id} may still be stimulating.`, async () => {
      show("protocols", (await answer(api.POST("/api/v1/protocols/{id}/stop", withId(id)))).status);
    });

  return (
    <article class="entry" aria-label={id} data-waiting={waiting}>
      <header>
        <h2>
          <a href={href("protocol", id)}>{id}</a>
        </h2>
        <span class={`state ${tone}`}>{state}</span>
        {protocol.night && !waiting && <span class="armed">Confirmed to arm</span>}
        {rehearsing && <span class="tag">Dry run</span>}
      </header>
      <div class="row actions">
        <PageLink page="changeProtocol" id={id} class="button quiet">
          Change
        </PageLink>
        {protocol.state === "waiting" && !rehearsing && (
          <Button
            needs="operator"
            aria-label={`Dry run ${id}`}
            aria-disabled={!idle}
            onClick={() => idle && rehearse()}
          >
            Dry run
          </Button>
        )}
        {(protocol.night || armed.length > 0) && (
          <Button needs="operator" anyRoom aria-label={`Stop ${id}`} onClick={stop}>
            Stop
          </Button>
        )}
        {waiting && (
          <Button
            needs="operator"
            class="primary"
            aria-label={`Confirm ${id}`}
            aria-disabled={!idle}
            onClick={() => idle && confirm()}
          >
            Confirm…
          </Button>
        )}
      </div>
      <Facts facts={[nightInWords(protocol)]} />
      {protocol.problem && <p class="problem caution">{protocol.problem}</p>}
      <Warnings warnings={protocol.warnings} />
    </article>
  );
}
