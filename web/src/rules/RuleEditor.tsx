import { useState } from "preact/hooks";
import { answer, api, type Problem } from "../api/client";
import type { Device, Overview, Rule, RuleSpec, Schemas } from "../api/types";
import { animalOn, channelChoices, deviceChoices } from "../devices/choices";
import { Editor } from "../forms/Editor";
import { Group } from "../forms/Group";
import { Offered, SchemaFields } from "../forms/SchemaFields";
import { freeId, replacing, type Values } from "../forms/schema";
import { useDraft } from "../forms/useDraft";
import { useModel } from "../forms/useModel";
import { show } from "../live/connection";
import { BacktestPanel } from "../reports/BacktestPanel";
import { backToRules, go, href } from "../route";
import { ProblemNote } from "../shell/ProblemNote";
import { outputChoices, Presets, RuleFields } from "./RuleFields";

// The API's default lets a rule stimulate unrecorded, for the sake of older programs.
const NEW_RULE = { requires_recording: true };

interface Props {
  status: Overview;
  rule?: Rule;
  /** This is the device that a new rule starts with. */
  device?: Device;
}

/** Adds a rule, or changes the one given. */
export function RuleEditor({ status, rule, device }: Props) {
  const { model, problem } = useModel("RuleSpec");
  const draft = useDraft<Rule>("/api/v1/rules/{id}", {
    path: rule && { id: rule.id },
    blank: !rule && { ...NEW_RULE, id: freeId("rule", status.rules), device: device?.id },
  });
  const { values, setValues } = draft;
  const [refusal, setRefusal] = useState<Problem | null>(null);
  if (!model || !values) return <ProblemNote problem={problem ?? draft.problem} />;
  const bodyOf = (values: Values) => replacing(model.schema, values);
  const spec = { ...bodyOf(values), id: values.id } as RuleSpec;

  async function submit() {
    const saving = rule ? draft.save(bodyOf) : answer(api.POST("/api/v1/rules", { body: spec }));
    show("rules", await saving);
    go(backToRules());
  }

  const startFrom = (preset?: Schemas["Preset"]) => {
    const { device, channel, reference, output, dry_run } = values;
    const id = freeId(preset?.name ?? "rule", status.rules);
    setValues({ id, device, channel, reference, output, ...preset?.rule, ...NEW_RULE, dry_run });
  };

  const channels = channelChoices(values.device);
  const leaders = status.rules.filter(({ id }) => id !== rule?.id);
  const offered = {
    device: deviceChoices(status.devices),
    output: outputChoices(status),
    channel: channelChoices(values.device, { pairs: true }),
    reference: channels,
    rule: Object.fromEntries(leaders.map(({ id, device }) => [id, `${id} · ${animalOn(device)}`])),
    "gates.brain_state.emg_channel": channels,
  };
  const own = { ...model, values, onChange: setValues };
  return (
    <div class="narrow">
      <Editor
        kind="rule"
        id={rule?.id}
        revision={draft.revision}
        consequence="The rule is disarmed. Recordings keep what it decided."
        leaveTo={backToRules()}
        submit={submit}
        givenProblem={refusal}
      >
        {!rule && <Presets onChoose={startFrom} />}
        <Offered.Provider value={offered}>
          <Group legend="Animal and output">
            <SchemaFields
              {...own}
              schema={{ ...model.schema, folded: ["reference", "id"] }}
              only={["device", "channel", "output", "reference", ...(rule ? [] : ["id"])]}
            />
            {!status.outputs.length && (
              <p class="problem caution">
                There is no output yet. <a href={href("addOutput")}>Add an output</a> first.
              </p>
            )}
          </Group>
          <RuleFields
            {...{ model, values }}
            output={status.outputs.find(({ id }) => id === values.output)}
            onChange={setValues}
          />
          <div class="panel">
            <SchemaFields {...own} only={["dry_run", "requires_recording"]} />
          </div>
        </Offered.Provider>
        <p class="muted">
          {rule
            ? "Saving a change disarms the rule."
            : "The rule stimulates only once it has been armed."}
        </p>
      </Editor>
      <h2 class="section">Backtest it as it stands above</h2>
      <BacktestPanel rule={spec} device={spec.device} onRefusal={setRefusal} />
    </div>
  );
}
