import { signal } from "@preact/signals";
import { useLayoutEffect, useRef } from "preact/hooks";

interface Question {
  title: string;
  consequence: string;
  action: string;
}

const asking = signal<(Question & { reply: (yes: boolean) => void }) | null>(null);

export const confirmed = (question: Question) =>
  new Promise<boolean>((reply) => {
    asking.value = { ...question, reply };
  });

export function Confirmation() {
  const dialog = useRef<HTMLDialogElement>(null);
  const question = asking.value;
  useLayoutEffect(() => dialog.current?.showModal(), [question]);
  if (!question) return null;
  function onClose() {
    question?.reply(dialog.current?.returnValue === "yes");
    asking.value = null;
  }
  return (
    <dialog ref={dialog} onClose={onClose} aria-labelledby="question">
      <h2 id="question">{question.title}</h2>
      <p>{question.consequence}</p>
      <form method="dialog" class="row">
        <button type="submit">Cancel</button>
        <button type="submit" value="yes" class="danger">
          {question.action}
        </button>
      </form>
    </dialog>
  );
}
