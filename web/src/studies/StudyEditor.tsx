import { answer, api } from "../api/client";
import type { Study } from "../api/types";
import { useFetched } from "../api/useFetched";
import { capitalised } from "../format";
import { Editor } from "../forms/Editor";
import { Fold } from "../forms/Fold";
import { Group } from "../forms/Group";
import { SchemaFields } from "../forms/SchemaFields";
import { replacing, reworded, type Schema, settingsInWords, type Values } from "../forms/schema";
import { LinesField, PairsField, TextField } from "../forms/TextFields";
import { useDraft } from "../forms/useDraft";
import { useModel } from "../forms/useModel";
import { go, href } from "../route";
import { ProblemNote } from "../shell/ProblemNote";

const wordsIn = (zone: string) => ({
  lights_on: { zone, description: "Leave both empty to use each recording's own light cycle." },
  lights_off: { zone },
  detect: { description: "These are found in each recording as it finishes, ready for review." },
});

/** Changes a study, or adds one if there is no id. */
export function StudyEditor({ id }: { id: string }) {
  const { model, problem } = useModel("Study");
  const draft = useDraft<Study>("/api/v1/studies/{id}", { path: { id }, blank: !id && {} });
  const { values, setValues, change } = draft;
  if (!model || !values) return <ProblemNote problem={problem ?? draft.problem} />;

  const submit = async () => {
    const saved = id
      ? await draft.save((values) => replacing(model.schema, values))
      : await answer(api.POST("/api/v1/studies", { body: values as Study }));
    go(href("study", saved.id));
  };
  const schema = reworded(
    model.schema,
    wordsIn(String(values.time_zone ?? "each recording's own")),
  );
  const fields = (...only: string[]) => (
    <SchemaFields {...{ ...model, schema, only, values }} onChange={setValues} />
  );
  const bound = <T,>(path: string) => ({
    path,
    value: values[path] as T | undefined,
    onChange: (value: T) => change({ [path]: value }),
  });

  return (
    <div class="narrow">
      <Editor
        kind="study"
        id={id}
        revision={draft.revision}
        consequence="Only a study without subjects can be deleted. Recordings keep their copies."
        leaveTo={href("studies")}
        cancelHref={id ? href("study", id) : href("studies")}
        submit={submit}
      >
        <div class="panel form">
          {!id && fields("id")}
          <div class="fields">
            <LinesField
              {...bound<string[]>("groups")}
              label="Groups"
              hint="One on each line. A group that has subjects is renamed on the study's page."
            />
            <TextField {...bound<string>("description")} label="Description" />
          </div>
          {fields("day_zero", "time_zone")}
          {fields("lights_on", "lights_off")}
        </div>
        <Group legend="Detection and review">
          {draft.stored?.blinded ? fields("detect") : fields("detect", "blinded")}
          {draft.stored?.blinded && <p class="hint">It is blinded. Unblind it on its page.</p>}
          <Parameters
            kinds={(values.detect ?? []) as string[]}
            {...bound<Record<string, Values>>("parameters")}
          />
        </Group>
        <Group legend="For NWB files and DANDI">
          {fields("institution", "lab")}
          <div class="fields">
            <LinesField
              {...bound<string[]>("experimenters")}
              label="Experimenters"
              hint="One on each line, as: Last name, First name."
            />
            <LinesField
              {...bound<string[]>("keywords")}
              label="Keywords"
              hint="One on each line."
            />
          </div>
          <PairsField
            {...bound<Record<string, string>>("electrode_locations")}
            label="Electrode locations"
            hint="For mice, DANDI wants terms of the Allen atlas, such as CA1 or MOs."
            columns={["Channel", "Location"]}
          />
        </Group>
      </Editor>
    </div>
  );
}

interface ParametersProps {
  kinds: string[];
  value?: Record<string, Values>;
  onChange: (value: Record<string, Values>) => void;
}

/** Shows the parameters of each detection, as its analysis describes them. */
function Parameters({ kinds, value = {}, onChange }: ParametersProps) {
  const analyses = useFetched(() => answer(api.GET("/api/v1/analyses"))).value ?? [];
  return (
    <>
      {analyses
        .filter(({ name }) => kinds.includes(name))
        .map(({ name, parameters_schema }) => {
          const [schema, values] = [parameters_schema as Schema, value[name] ?? {}];
          return (
            <Fold
              key={name}
              title={`${capitalised(name)}: parameters`}
              state={settingsInWords(schema, values)}
            >
              <SchemaFields
                {...{ schema, values }}
                path={`parameters.${name}`}
                onChange={(next) => onChange({ ...value, [name]: next })}
              />
            </Fold>
          );
        })}
    </>
  );
}
