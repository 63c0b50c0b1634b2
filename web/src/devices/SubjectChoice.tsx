import { answer, api, Problem } from "../api/client";
import type { Subject } from "../api/types";
import { useFetched } from "../api/useFetched";
import { Field } from "../forms/Field";
import type { Values } from "../forms/schema";
import { ProblemNote } from "../shell/ProblemNote";
import { SubjectFields } from "../subjects/SubjectFields";
import { loadSubjects, useSubjectModel } from "../subjects/subjects";

/** A chosen subject is an existing one's id, the fields of a new one, or none. */
export type ChosenSubject = string | Values | null;

const NEW = "/new"; // no subject's id has a slash
const PATH = "new_subject";

/** Gives the id, adding the subject first if it is new. */
export async function ensureSubject(chosen: ChosenSubject): Promise<string | null> {
  if (chosen === null || typeof chosen === "string") return chosen;
  try {
    return (await answer(api.POST("/api/v1/subjects", { body: chosen as Subject }))).id;
  } catch (error) {
    const { message, field } = Problem.from(error);
    throw new Problem(message, field && `${PATH}.${field}`);
  }
}

interface Props {
  chosen: ChosenSubject;
  onChange: (chosen: ChosenSubject) => void;
}

export function SubjectChoice({ chosen, onChange }: Props) {
  const id = typeof chosen === "string" ? chosen : "";
  const fresh = typeof chosen === "string" ? null : chosen;
  const known = useFetched(loadSubjects, id).value?.map((subject) => subject.id) ?? [];
  return (
    <>
      <div class="fields">
        <Field path="subject" label="Subject" hint="Each recording keeps a copy of its details.">
          {(control) => (
            <select
              {...control}
              value={fresh ? NEW : id}
              onChange={({ currentTarget: { value } }) =>
                onChange(value === NEW ? {} : value || null)
              }
            >
              <option value="">None</option>
              <option value={NEW}>New subject…</option>
              {[...new Set([...known, id])].filter(Boolean).map((each) => (
                <option key={each} value={each}>
                  {each}
                </option>
              ))}
            </select>
          )}
        </Field>
      </div>
      {fresh && <NewSubject values={fresh} onChange={onChange} />}
    </>
  );
}

function NewSubject(props: { values: Values; onChange: (values: Values) => void }) {
  const { model, problem } = useSubjectModel();
  if (!model) return <ProblemNote problem={problem} />;
  return (
    <fieldset>
      <legend>New subject</legend>
      <SubjectFields {...props} model={model} path={PATH} isNew />
    </fieldset>
  );
}
