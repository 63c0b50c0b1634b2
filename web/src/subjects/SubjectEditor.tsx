import { answer, api } from "../api/client";
import type { Subject } from "../api/types";
import { Editor } from "../forms/Editor";
import { replacing } from "../forms/schema";
import { useDraft } from "../forms/useDraft";
import { go, href } from "../route";
import { ProblemNote } from "../shell/ProblemNote";
import { objectSetting } from "../viewSettings";
import { SubjectFields } from "./SubjectFields";
import { useSubjectModel } from "./subjects";

const KEPT =
  "Recordings keep the copy of its details that they took at their start. Results and exports use what is saved here.";

/** Changes a subject, or adds one if there is no id. */
export function SubjectEditor({ id }: { id: string }) {
  const { model, problem } = useSubjectModel();
  const draft = useDraft("/api/v1/subjects/{id}", {
    path: { id },
    blank: !id && objectSetting("from"),
  });
  const { values, setValues } = draft;

  if (!model || !values) return <ProblemNote problem={problem ?? draft.problem} />;

  const submit = async () => {
    if (id) await draft.save((values) => replacing(model.schema, values));
    else await answer(api.POST("/api/v1/subjects", { body: values as Subject }));
    go(href("subjects"));
  };

  return (
    <div class="narrow">
      <Editor
        kind="subject"
        id={id}
        revision={draft.revision}
        consequence="Its recordings and treatments stay."
        leaveTo={href("subjects")}
        submit={submit}
      >
        <div class="panel form">
          <SubjectFields {...{ model, values }} isNew={!id} onChange={setValues} />
        </div>
        {id && <p class="muted">{KEPT}</p>}
      </Editor>
    </div>
  );
}
