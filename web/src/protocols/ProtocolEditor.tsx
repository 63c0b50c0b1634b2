import { answer, api } from "../api/client";
import type { Overview, Schemas } from "../api/types";
import { channelChoices, deviceChoices } from "../devices/choices";
import { byId } from "../format";
import { Editor } from "../forms/Editor";
import { Group } from "../forms/Group";
import { Offered, SchemaFields } from "../forms/SchemaFields";
import { freeId, replacing, resolve, reworded, type Values } from "../forms/schema";
import { useDraft } from "../forms/useDraft";
import { useModel } from "../forms/useModel";
import { show } from "../live/connection";
import { hostOf } from "../outputs/wording";
import { go, href } from "../route";
import { outputChoices, Presets, RuleFields } from "../rules/RuleFields";
import { ProblemNote } from "../shell/ProblemNote";
import type { Protocol } from "./wording";

/** Returns a row for each device with a subject that has none yet, with its own output if any. */
function missingCages(cages: Values[], status: Overview): Values[] {
  return status.devices
    .filter(({ id, subject }) => subject && !cages.some(({ device }) => device === id))
    .sort(byId)
    .map(({ id }) => {
      const own = status.outputs.filter((output) => hostOf(output, status) === id);
      return { device: id, output: own.length === 1 ? own[0]?.id : undefined };
    });
}

/** Adds a protocol, or changes the one with this id. */
export function ProtocolEditor({ status, id }: { status: Overview; id?: string }) {
  const { model, problem } = useModel("ProtocolSpec");
  const draft = useDraft<Protocol>("/api/v1/protocols/{id}", {
    path: id ? { id } : undefined,
    blank: !id && { id: freeId("protocol", status.protocols), cages: [], nights: 3 },
  });
  const { values, setValues, change } = draft;
  if (!model || !values) return <ProblemNote problem={problem ?? draft.problem} />;

  const submit = async () => {
    const bodyOf = (values: Values) => ({ ...replacing(model.schema, values), preset: undefined });
    const body = { ...bodyOf(values), id: values.id } as Schemas["ProtocolSpec"];
    const saved = await (id ? draft.save(bodyOf) : answer(api.POST("/api/v1/protocols", { body })));
    show("protocols", saved.status);
    go(href("protocol", saved.id));
  };

  function startFrom(preset?: Schemas["Preset"]) {
    const { trigger, gates, stimulus, limits } = preset?.rule ?? {};
    change({ trigger, gates, stimulus, limits, sham: null });
  }

  const cages = (values.cages ?? []) as Values[];
  const missing = missingCages(cages, status);
  const outputs = status.outputs.filter((each) => cages.some(({ output }) => output === each.id));
  const channels = channelChoices(cages[0]?.device);
  const devices = deviceChoices(status.devices.toSorted(byId));
  const offered = Object.fromEntries([
    ["channel", channelChoices(cages[0]?.device, { pairs: true })],
    ["reference", channels],
    ["device", devices],
    ["rule", Object.fromEntries(status.rules.map((rule) => [rule.id, rule.id]))],
    ["gates.brain_state.emg_channel", channels],
    ...cages.flatMap(({ device }, row) => [
      [`cages.${row}.device`, devices],
      [`cages.${row}.output`, outputChoices(status)],
      [`cages.${row}.channel`, channelChoices(device, { pairs: true })],
      [`cages.${row}.reference`, channelChoices(device)],
    ]),
  ]);

  // A level in a unit is offered only where an output has been calibrated in it.
  const cage = resolve(model.schema.properties?.cages?.items ?? {}, model.root);
  const unused = (["mw", "db_spl"] as const)
    .filter((unit) => !outputs.some(({ calibration }) => calibration.some((p) => p[unit] != null)))
    .map((unit) => `level_${unit}`)
    .filter((name) => cages.every((row) => row[name] == null));
  const columns = Object.entries(cage.properties ?? {}).filter(([name]) => !unused.includes(name));
  const schema = reworded(model.schema, {
    cages: { items: { ...cage, properties: Object.fromEntries(columns) } },
  });
  const own = { schema, root: model.root, values, onChange: setValues };
  const knowsSeed = !id || draft.stored?.seed !== null;
  const leaveTo = href("schedules");
  return (
    <div class="narrow">
      <Editor
        kind="protocol"
        {...{ id, leaveTo, submit }}
        revision={draft.revision}
        consequence="Its night is ended, and its rules are deleted. Recordings keep their conditions."
      >
        {!id && <Presets onChoose={startFrom} />}
        <Offered.Provider value={offered}>
          <SchemaFields {...own} only={["cages"]} />
          {missing.length > 0 && (
            <div class="row">
              <button type="button" onClick={() => change({ cages: [...cages, ...missing] })}>
                Add every cage that has a subject
              </button>
            </div>
          )}
          <Group legend="Nights">
            <SchemaFields {...own} only={["first_date", "nights", "rest_nights"]} />
            <SchemaFields {...own} only={["start", "stop"]} />
            <SchemaFields {...own} only={knowsSeed ? ["conditions", "seed"] : ["conditions"]} />
          </Group>
          <Group legend="Signal">
            <SchemaFields {...own} only={["channel", "reference"]} />
          </Group>
          <RuleFields {...{ model, values }} output={outputs[0]} onChange={setValues} />
        </Offered.Provider>
        {!id && (
          <div class="panel">
            <SchemaFields {...own} only={["id"]} />
          </div>
        )}
        <p class="muted">
          {id
            ? "Saving a change disarms every cage and withdraws the confirmation. Recordings go on."
            : "The protocol records its nights, but arms nothing until a person confirms it."}
        </p>
      </Editor>
    </div>
  );
}
