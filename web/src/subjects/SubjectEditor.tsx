import { useState } from "preact/hooks";
import { answer, api, withId } from "../api/client";
import type { Subject } from "../api/types";
import { useFetched } from "../api/useFetched";
import { Form } from "../forms/Form";
import { SchemaFields } from "../forms/SchemaFields";
import { replacing, type Values } from "../forms/schema";
import { useModel } from "../forms/useModel";
import { go, href } from "../route";
import { EditorHeading } from "../shell/EditorHeading";
import { loadSubjects } from "./subjects";

const KEPT = "Recordings keep the copy of its details that they took at their start.";

/** Changes a subject, or adds one if there is no id. */
export function SubjectEditor({ id }: { id: string }) {
  const { model, problem } = useModel("Subject");
  const subjects = useFetched(loadSubjects);
  const [edited, setEdited] = useState<Values>();
  const failure = problem ?? subjects.problem;
  if (!model || !subjects.value) return failure ? <p class="problem">{failure.message}</p> : null;
  const values = edited ?? (id ? subjects.value.find((each) => each.id === id) : {});
  if (!values) return <p>There is no subject {id}.</p>;

  const submit = async () => {
    const change = { ...withId(id), body: replacing(model.schema, values) };
    if (id) await answer(api.PATCH("/api/v1/subjects/{id}", change));
    else await answer(api.POST("/api/v1/subjects", { body: values as Subject }));
    go(href("subjects"));
  };

  const fields = Object.keys(model.schema.properties ?? {}).filter((name) => !id || name !== "id");
  return (
    <div class="narrow">
      <EditorHeading
        adding="Add a subject"
        kind="subject"
        id={id && id}
        consequence={KEPT}
        leaveTo={href("subjects")}
      />
      <Form
        action={id ? "Save changes" : "Add subject"}
        submit={submit}
        cancelHref={href("subjects")}
      >
        <div class="panel">
          <SchemaFields {...model} only={fields} values={values} onChange={setEdited} />
        </div>
        {id && <p class="muted">{KEPT}</p>}
      </Form>
    </div>
  );
}
