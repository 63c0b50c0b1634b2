import { useState } from "preact/hooks";
import { answer, api } from "../api/client";
import type { Overview, Schemas, Stimulus } from "../api/types";
import { animalOn, channelChoices } from "../devices/choices";
import { joined } from "../format";
import { Fold } from "../forms/Fold";
import { Form } from "../forms/Form";
import { Offered, SchemaFields } from "../forms/SchemaFields";
import { fieldsOf, type Values } from "../forms/schema";
import { useModel } from "../forms/useModel";
import type { Job } from "../jobs/useJob";
import { asOfNow } from "../live/connection";
import { StimulusFields } from "../outputs/StimulusFields";
import { levelInWords, stimulusInWords } from "../outputs/wording";
import { confirmed } from "../shell/Confirmation";
import { ProblemNote } from "../shell/ProblemNote";
import type { Result } from "./StepResult";

export const STEPS = [
  { name: "loss", title: "Loss", model: "LossStep" },
  { name: "clocks", title: "Clocks", model: "ClocksStep" },
  { name: "stimuli", title: "Stimuli", model: "StimuliStep" },
  { name: "phase", title: "Phase", model: "PhaseStep" },
  { name: "stop", title: "Stop-all", model: "StopStep" },
] as const;

/** These say how the rig is wired, and are carried from one step to the next. */
const WIRING = ["output", "device", "loop_back_channel"];

interface Props {
  check: string;
  step: (typeof STEPS)[number];
  status: Overview;
  initial: Values;
  started(request: Promise<Job<Result>>, wiring: Values): Promise<void>;
}

export function StepForm({ check, step, status, initial, started }: Props) {
  const { model, problem } = useModel(step.model as keyof Schemas);
  const [edited, setValues] = useState(initial);
  if (!model) return <ProblemNote problem={problem} />;
  const { properties = {}, description = "" } = model.schema;
  const fields = fieldsOf(model.schema).filter((name) => name !== "step");
  const usual: Values = "stimulus" in properties ? { stimulus: properties.stimulus?.default } : {};
  const values = { ...usual, ...edited };
  const pick = (names: string[]) =>
    Object.fromEntries(Object.entries(values).filter(([name]) => names.includes(name)));
  const some = (values.devices as string[] | undefined)?.length
    ? (values.devices as string[])
    : null;
  const devices = values.device
    ? [values.device as string]
    : (some ?? status.devices.map(({ id }) => id));
  const stimulus = values.stimulus as Stimulus | undefined;

  async function submit() {
    const question = {
      title: "Is no animal connected?",
      facts: [
        ["Devices", joined(devices.map(animalOn))],
        ...(stimulus
          ? [
              ["Output", String(values.output ?? "")],
              ["Stimulus", stimulusInWords(stimulus)],
              ["Level", levelInWords(stimulus)],
            ]
          : []),
      ] as [string, string][],
      consequence: stimulus ? "Real stimuli are given at once." : "The devices are recorded.",
      action: "Run the step",
    };
    if (!(await confirmed(question))) return;
    const params = { path: { id: check }, query: asOfNow() };
    const body = { ...pick(fields), step: step.name } as Schemas["LossStep"];
    const request = answer(api.POST("/api/v1/rig-checks/{id}/steps", { params, body }));
    await started(request as Promise<Job<Result>>, pick(WIRING));
  }

  const ids = (items: { id: string }[]) => Object.fromEntries(items.map(({ id }) => [id, id]));
  const channels = channelChoices(devices[0]);
  const offered = {
    output: ids(status.outputs),
    device: ids(status.devices),
    devices: ids(status.devices),
    channel: channels,
    loop_back_channel: channels,
  };
  const limits = fields.filter((name) => name.startsWith("max_"));
  const rest = fields.filter((name) => !limits.includes(name) && name !== "stimulus");
  const output = status.outputs.find(({ id }) => id === values.output);
  return (
    <Form action="Run…" submit={submit}>
      {description.split("\n\n").map((paragraph) => (
        <p key={paragraph}>{paragraph}</p>
      ))}
      <Offered.Provider value={offered}>
        <div class="panel">
          <SchemaFields {...model} only={rest} values={values} onChange={setValues} />
        </div>
      </Offered.Provider>
      {fields.includes("stimulus") && (
        <StimulusFields {...{ model, output, values }} onChange={setValues} />
      )}
      <Fold
        title="Limits"
        state={limits.some((name) => values[name] != null) ? "Some are set" : "The usual ones"}
      >
        <SchemaFields {...model} only={limits} values={values} onChange={setValues} />
      </Fold>
    </Form>
  );
}
