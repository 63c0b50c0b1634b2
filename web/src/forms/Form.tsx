import { type ComponentChildren, createContext } from "preact";
import { useEffect, useRef, useState } from "preact/hooks";
import { Problem } from "../api/client";
import { useHindrance } from "../people/Permitted";

export const FormProblem = createContext<Problem | null>(null);

interface Props {
  action: string;
  submit: () => Promise<void>;
  ready?: boolean;
  cancelHref?: string;
  /** One that did not come from submitting. */
  givenProblem?: Problem | null;
  children: ComponentChildren;
}

/** The server does the checking. Its problem goes beside the field it names, or else below. */
export function Form(props: Props) {
  const { action, submit, ready = true, cancelHref, givenProblem = null, children } = props;
  const form = useRef<HTMLFormElement>(null);
  const [problem, setProblem] = useState(givenProblem);
  const [unplaced, setUnplaced] = useState<Problem | null>(null);
  // A form that needs an admin is on a page that does.
  const hindrance = useHindrance("operator");
  const [busy, setBusy] = useState(false);

  useEffect(() => setProblem(givenProblem), [givenProblem]);
  useEffect(() => {
    const invalid = form.current?.querySelector<HTMLElement>("[aria-invalid=true], [data-invalid]");
    invalid?.focus();
    setUnplaced(invalid ? null : problem);
  }, [problem]);

  async function onSubmit(event: Event) {
    event.preventDefault();
    if (busy || hindrance) return;
    setBusy(true);
    setProblem(null);
    await submit().catch((error) => setProblem(Problem.from(error)));
    setBusy(false);
  }

  return (
    <form class="form" ref={form} onSubmit={onSubmit} noValidate>
      <FormProblem.Provider value={problem}>{children}</FormProblem.Provider>
      {unplaced && (
        <p class="problem" role="alert">
          {unplaced.message}
        </p>
      )}
      <div class="row">
        <button
          type="submit"
          class="primary"
          disabled={!ready || Boolean(hindrance)}
          aria-disabled={busy}
        >
          {action}
        </button>
        {cancelHref && (
          <a class="button" href={cancelHref}>
            Cancel
          </a>
        )}
        {hindrance && <span class="hint">{hindrance}</span>}
      </div>
    </form>
  );
}
