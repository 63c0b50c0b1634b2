import type { Treatment } from "../api/types";
import { Form } from "../forms/Form";
import { useDraft } from "../forms/useDraft";
import { go, href } from "../route";
import { DeleteButton } from "../shell/DeleteButton";
import { ProblemNote } from "../shell/ProblemNote";
import { DoseFields, doseOf } from "./DoseFields";
import { doseInWords, minuteOf, momentOf } from "./treatments";

/** Corrects or deletes one subject's treatment. */
export function TreatmentEditor({ id }: { id: string }) {
  const draft = useDraft<Treatment>("/api/v1/treatments/{id}", {
    path: { id },
    valuesOf: (stored) => ({ ...stored, time: minuteOf(stored.time).replace(" ", "T") }),
  });
  const { stored, values, change, revision } = draft;
  if (!stored || !values) return <ProblemNote problem={draft.problem} />;

  async function submit() {
    await draft.save((values) => ({
      ...doseOf(values),
      time: values.time ? momentOf(String(values.time)) : null,
    }));
    go(href("treatments"));
  }
  return (
    <div class="narrow">
      <div class="heading">
        <h1>Correct the treatment of {stored.subject}</h1>
        <DeleteButton
          {...{ id, revision }}
          kind="treatment"
          name={`${doseInWords(stored)} of ${stored.subject}`}
          needs="operator"
          consequence="It leaves the timeline and the exports. The deletion is logged."
          leaveTo={href("treatments")}
        />
      </div>
      <Form action="Save changes" submit={submit} cancelHref={href("treatments")}>
        <div class="panel form">
          <DoseFields {...{ values, change }} />
        </div>
      </Form>
    </div>
  );
}
