import { useState } from "preact/hooks";
import { answer, api, withId } from "../api/client";
import type { Subject } from "../api/types";
import { Editor } from "../forms/Editor";
import { SchemaFields } from "../forms/SchemaFields";
import { fieldsOf, replacing, type Values } from "../forms/schema";
import { useModelWith } from "../forms/useModel";
import { go, href } from "../route";
import { ProblemNote } from "../shell/ProblemNote";
import { loadSubjects } from "./subjects";

const KEPT = "Recordings keep the copy of its details that they took at their start.";

/** Changes a subject, or adds one if there is no id. */
export function SubjectEditor({ id }: { id: string }) {
  const { model, stored: subjects, problem } = useModelWith("Subject", loadSubjects);
  const [edited, setEdited] = useState<Values>();

  if (!model || !subjects) return <ProblemNote problem={problem} />;
  const values = edited ?? (id ? subjects.find((each) => each.id === id) : {});
  if (!values) return <p>There is no subject {id}.</p>;

  const submit = async () => {
    const change = { ...withId(id), body: replacing(model.schema, values) };
    if (id) await answer(api.PATCH("/api/v1/subjects/{id}", change));
    else await answer(api.POST("/api/v1/subjects", { body: values as Subject }));
    go(href("subjects"));
  };

  const fields = fieldsOf(model.schema).filter((name) => !id || name !== "id");
  return (
    <div class="narrow">
      <Editor kind="subject" id={id} consequence={KEPT} leaveTo={href("subjects")} submit={submit}>
        <div class="panel">
          <SchemaFields {...model} only={fields} values={values} onChange={setEdited} />
        </div>
        {id && <p class="muted">{KEPT}</p>}
      </Editor>
    </div>
  );
}
