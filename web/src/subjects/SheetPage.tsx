import { useEffect, useState } from "preact/hooks";
import { answer, api, Problem, STALE } from "../api/client";
import type { Schemas } from "../api/types";
import { useFetched } from "../api/useFetched";
import { asChoices } from "../devices/choices";
import { counted } from "../format";
import { Field } from "../forms/Field";
import { Fold } from "../forms/Fold";
import { Form } from "../forms/Form";
import { Offered, SchemaFields } from "../forms/SchemaFields";
import type { Values } from "../forms/schema";
import { useModel } from "../forms/useModel";
import { droppedElsewhere } from "../importing/dropping";
import { FileDrop } from "../jobs/FileDrop";
import { useUpload } from "../jobs/useUpload";
import { go, href } from "../route";
import { notify } from "../shell/Notices";
import { ProblemNote, Warnings } from "../shell/ProblemNote";
import { setting } from "../viewSettings";
import { SheetColumns, SheetOutcome } from "./SheetPreview";
import { loadStudies } from "./subjects";

const TYPING_MS = 300;
const RARE_OPTIONS = ["date_order", "sheet", "encoding"];

interface Preview {
  /** This is the request that it answers. */
  of: string;
  outcome?: Schemas["SubjectImport"];
  problem?: Problem;
}

const send = (body: Values) =>
  answer(api.POST("/api/v1/subject-imports", { body: body as Schemas["NewSubjectImport"] }));

/** Shows what a spreadsheet of animals would add and change, and then saves just that. */
export function SheetPage() {
  const upload = useUpload();
  const { model, problem } = useModel("NewSubjectImport");
  const studies = useFetched(loadStudies).value ?? [];
  const [study, setStudy] = useState(setting("study") ?? "");
  const [options, setOptions] = useState<Values>({});
  const [preview, setPreview] = useState<Preview>({ of: "" });
  const [retries, setRetries] = useState(0);
  const body = { ...options, study: study.trim() || null, upload: upload.id };
  const request = JSON.stringify([body, retries]);

  useEffect(() => {
    if (droppedElsewhere.value) upload.send(droppedElsewhere.value);
    droppedElsewhere.value = null;
  }, [droppedElsewhere.value]);
  useEffect(() => {
    setOptions({});
    setPreview({ of: "" });
  }, [upload.id]);
  useEffect(() => {
    if (!upload.id) return;
    let wanted = true;
    const show = (news: Partial<Preview>) => wanted && setPreview({ of: request, ...news });
    const timer = setTimeout(() => {
      send({ ...body, dry_run: true }).then(
        (outcome) => show({ outcome }),
        (error) => show({ problem: Problem.from(error) }),
      );
    }, TYPING_MS);
    return () => {
      wanted = false;
      clearTimeout(timer);
    };
  }, [request]);

  const { outcome } = preview;
  const count = outcome?.subjects.filter(({ action }) => action !== "keep").length ?? 0;
  async function submit() {
    try {
      await send({ ...body, revision: outcome?.revision });
    } catch (error) {
      setRetries(retries + 1);
      if (Problem.from(error).status !== STALE) throw error;
      throw new Problem("Subjects were changed meanwhile. Check the new preview, and save again.");
    }
    notify({ topic: "subjects", text: `Saved ${counted(count, "subject")}.` });
    const [added] = outcome?.studies ?? [];
    go(added ? href("study", added.id) : href("subjects"));
  }

  const sheets = outcome?.sheets ?? [];
  const isAsked = (name: string) =>
    name in options ||
    (name === "sheet" && sheets.length > 1) ||
    preview.problem?.field === name ||
    Boolean(outcome?.problems.some(({ field }) => field === name));
  const fields = (only: string[]) =>
    model && (
      <SchemaFields
        {...{ ...model, only }}
        values={options}
        onChange={(next) =>
          setOptions(next.sheet === options.sheet ? next : { ...next, columns: {} })
        }
      />
    );
  const rare = RARE_OPTIONS.filter((name) => !isAsked(name));
  const offered = sheets.length ? { sheet: asChoices(sheets.map((name) => ({ name }))) } : {};

  return (
    <div class="narrow">
      <div class="heading">
        <div>
          <h1>Import subjects</h1>
          <p class="muted">
            Give a CSV, TSV or xlsx file with a row for each animal. An empty cell changes nothing.
          </p>
        </div>
      </div>
      <div class="stack">
        <ProblemNote problem={problem} />
        <FileDrop upload={upload} what="the spreadsheet of animals" />
        <Offered.Provider value={offered}>
          <Form
            action={count ? `Save ${counted(count, "subject")}` : "Save"}
            submit={submit}
            ready={preview.of === request && count > 0 && !outcome?.problems.length}
            cancelHref={href("subjects")}
          >
            <Field
              path="study"
              label="Study"
              hint="Every animal joins it. A new name adds a study."
            >
              {(control) => (
                <input
                  {...control}
                  type="text"
                  list="studies"
                  autocomplete="off"
                  value={study}
                  onInput={(event) => setStudy(event.currentTarget.value)}
                />
              )}
            </Field>
            <datalist id="studies">
              {studies.map(({ id }) => (
                <option key={id} value={id} />
              ))}
            </datalist>
            {fields(RARE_OPTIONS.filter(isAsked))}
            {upload.id && rare.length > 0 && <Fold title="More">{fields(rare)}</Fold>}
            {upload.id && !preview.of && <p class="muted">Reading the file…</p>}
            <div class="stack" aria-live="polite">
              <ProblemNote problem={preview.problem} />
              {outcome?.problems.map(({ problem }) => (
                <p key={problem} class="problem">
                  {problem}
                </p>
              ))}
              <Warnings warnings={outcome?.warnings} />
            </div>
            {outcome && (
              <SheetColumns
                columns={outcome.columns}
                chosen={options.columns}
                onChange={(columns) => setOptions({ ...options, columns })}
              />
            )}
            {outcome && outcome.subjects.length > 0 && <SheetOutcome outcome={outcome} />}
          </Form>
        </Offered.Provider>
      </div>
    </div>
  );
}
