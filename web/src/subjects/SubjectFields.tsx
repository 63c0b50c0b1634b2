import { useFetched } from "../api/useFetched";
import { asChoices } from "../devices/choices";
import { Offered, SchemaFields } from "../forms/SchemaFields";
import { fieldsOf, type Values } from "../forms/schema";
import { PairsField } from "../forms/TextFields";
import type { Model } from "../forms/useModel";
import { loadStudies } from "./subjects";

interface Props {
  model: Model;
  /** This is the path of the subject in the request, if it is not the request itself. */
  path?: string;
  isNew: boolean;
  values: Values;
  onChange: (values: Values) => void;
}

const OF_A_STUDY = ["group", "day_zero"];

/** Shows a subject's fields, with the groups of the study that is chosen. */
export function SubjectFields({ model, path, isNew, values, onChange }: Props) {
  const studies = useFetched(loadStudies).value ?? [];
  const groups = studies.find(({ id }) => id === values.study)?.groups ?? [];
  const at = (name: string) => (path ? `${path}.${name}` : name);
  const offered = {
    [at("study")]: asChoices(studies.map(({ id }) => ({ name: id }))),
    [at("group")]: asChoices(groups.map((name) => ({ name }))),
  };
  const hidden = [
    "fields",
    !isNew && "id",
    !(studies.length || values.study) && "study",
    ...(values.study ? [] : OF_A_STUDY),
  ];
  return (
    <Offered.Provider value={offered}>
      <SchemaFields
        {...{ ...model, path, values }}
        only={fieldsOf(model.schema).filter((name) => !hidden.includes(name))}
        onChange={(next) => onChange(next.study === values.study ? next : { ...next, group: null })}
      />
      <PairsField
        path={at("fields")}
        label="Own fields"
        hint="Anything else that the lab keeps, such as a genotype or an ear tag."
        columns={["Field", "Value"]}
        value={values.fields as Record<string, string> | undefined}
        onChange={(fields) => onChange({ ...values, fields })}
      />
    </Offered.Provider>
  );
}
