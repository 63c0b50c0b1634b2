import type { Overview, Rule } from "../api/types";
import { animalOn } from "../devices/choices";
import { byId, duration, joined } from "../format";
import { isLive } from "../live/connection";
import { levelInWords, stimulusInWords } from "../outputs/wording";
import { PageLink } from "../people/Permitted";
import { href } from "../route";
import { type Fact, Facts } from "../shell/Facts";
import { Icon } from "../shell/Icon";
import { Warnings } from "../shell/ProblemNote";
import { RuleButtons } from "./RuleButtons";
import * as words from "./wording";

interface Props {
  status: Overview;
  /** Lists only this device's rules, and more briefly. */
  device?: string;
}

export function RuleList({ status, device }: Props) {
  const rules = status.rules.filter((rule) => !device || rule.device === device);
  if (!rules.length) return null;
  return (
    <section class="list panel" aria-label="Rules">
      {rules.toSorted(byId).map((rule) => (
        <Entry key={rule.id} rule={rule} status={status} brief={Boolean(device)} />
      ))}
    </section>
  );
}

function Entry({ rule, status, brief }: { rule: Rule; status: Overview; brief: boolean }) {
  const { id, stimulus } = rule;
  const live = isLive.value;
  const output = status.outputs.find((each) => each.id === rule.output);
  const remark = rule.armed ? rule.notice : rule.disarmed_because;
  const alarming = rule.problem !== null;
  const setUp: Fact[] = [
    ["Trigger", words.triggerInWords(rule)],
    ["Stimulus", `${stimulusInWords(stimulus)} · ${levelInWords(stimulus)} · ${rule.output}`],
    ["Gates", !brief && words.gatesInWords(rule)],
    ["Limits", !brief && words.ruleLimitsInWords(rule)],
    ["Sham", words.shamInWords(rule)],
  ];
  const atWork: Fact[] = [
    ["Decisions", words.countsInWords(rule.counts) || (rule.armed && "None yet")],
    ["Suppressed", words.reasonsInWords(rule.suppressed_because)],
    ["Readings", live && words.readingsInWords(rule)],
  ];
  return (
    <article class="entry" aria-label={id} data-armed={rule.armed}>
      <header>
        <h2>{id}</h2>
        <span class={rule.armed ? "armed" : "state muted"}>
          {rule.armed && <Icon name="bolt" />}
          {joined(
            [
              rule.armed ? words.armedInWords(rule) : "Disarmed",
              live ? rule.armed && duration(rule.armed_s ?? 0) : "at last contact",
            ],
            " ",
          )}
        </span>
        {rule.dry_run && <span class="tag">Dry run</span>}
        {!brief && <a href={href("cage", rule.device)}>{animalOn(rule.device)}</a>}
        {remark && !alarming && <span class="muted">{remark}</span>}
      </header>
      <div class="row actions">
        <PageLink page="backtest" id={id} class="button quiet">
          Backtest
        </PageLink>
        {rule.protocol ? (
          <PageLink page="protocol" id={rule.protocol} class="button quiet">
            Protocol
          </PageLink>
        ) : (
          <PageLink page="changeRule" id={id} class="button quiet">
            Change
          </PageLink>
        )}
        <RuleButtons rule={rule} status={status} />
      </div>
      {alarming && <p class="problem">{remark}</p>}
      {rule.armed && rule.withheld && <p class="problem caution">{rule.withheld}</p>}
      <Warnings warnings={rule.warnings} />
      {!alarming && output?.state === "lost" && <p class="problem">The rule's output is lost.</p>}
      <div class="columns">
        <Facts facts={setUp} />
        <Facts facts={atWork} />
      </div>
    </article>
  );
}
