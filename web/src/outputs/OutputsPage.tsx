import type { Output, Overview } from "../api/types";
import { animalOn } from "../devices/choices";
import { byId, counted, joined } from "../format";
import { isLive } from "../live/connection";
import { PageLink } from "../people/Permitted";
import { Facts } from "../shell/Facts";
import { Icon, type IconName } from "../shell/Icon";
import { Warnings } from "../shell/ProblemNote";
import { limitsInWords, reachedBy } from "./wording";

const LOOKS: Record<
  Output["state"] | "withheld" | "unknown",
  [text: string, icon: IconName, tone: string]
> = {
  opening: ["Opening", "waiting", "muted"],
  ready: ["Ready", "done", "good"],
  withheld: ["Withholding stimuli", "warning", "warn"],
  lost: ["Lost", "warning", "bad"],
  unknown: ["Unknown", "unknown", "muted"],
};

export function OutputsPage({ status }: { status: Overview }) {
  return (
    <div class="wide">
      <div class="heading">
        <h1>Outputs</h1>
        <div class="row">
          <PageLink page="rigCheck">Check the rig</PageLink>
          <PageLink page="addOutput">Add an output</PageLink>
        </div>
      </div>
      <div class="list panel">
        {!status.outputs.length && (
          <p class="muted">None yet. An output is what stimulates: a speaker, a light, a line.</p>
        )}
        {status.outputs.toSorted(byId).map((output) => (
          <Entry key={output.id} output={output} status={status} />
        ))}
      </div>
    </div>
  );
}

function Entry({ output, status }: { output: Output; status: Overview }) {
  const { id, calibration } = output;
  const state = output.state === "ready" && output.withheld ? "withheld" : output.state;
  const [text, icon, tone] = LOOKS[isLive.value ? state : "unknown"];
  const rules = status.rules.filter((rule) => rule.output === id);
  const details = [
    `${output.driver} driver`,
    `${output.delay_ms} ms delay`,
    calibration.length ? counted(calibration.length, "calibration point") : "not calibrated",
  ];
  return (
    <article class="entry" aria-label={id}>
      <header>
        <h2>{id}</h2>
        <span class={`state ${tone}`}>
          <Icon name={icon} />
          {text}
        </span>
        <span class="muted">{details.join(" · ")}</span>
      </header>
      <div class="row actions">
        <PageLink page="testOutput" id={id}>
          Test
        </PageLink>
        <PageLink page="changeOutput" id={id}>
          Change
        </PageLink>
      </div>
      {output.problem && <p class="problem">{output.problem}</p>}
      {state === "withheld" && <p class="problem caution">{output.withheld}</p>}
      <Warnings warnings={[output, ...rules].flatMap(({ warnings }) => warnings ?? [])} />
      <Facts
        facts={[
          ["Limits", limitsInWords(output)],
          ["Reaches", joined(reachedBy(output, status).map(animalOn))],
          ["Rules", joined(rules.map((rule) => (rule.armed ? `${rule.id} (armed)` : rule.id)))],
        ]}
      />
    </article>
  );
}
