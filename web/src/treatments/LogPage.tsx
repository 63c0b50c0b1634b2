import { useState } from "preact/hooks";
import { answer, api, Problem } from "../api/client";
import type { Overview, Subject, Treatment } from "../api/types";
import { useFetched } from "../api/useFetched";
import { byId, counted, joined } from "../format";
import { Form } from "../forms/Form";
import { Group } from "../forms/Group";
import type { Values } from "../forms/schema";
import { go, href } from "../route";
import { notify } from "../shell/Notices";
import { ProblemNote } from "../shell/ProblemNote";
import { loadSubjects } from "../subjects/subjects";
import { hrefWith, setting, settingList } from "../viewSettings";
import { DoseFields, doseOf } from "./DoseFields";
import { doseInWords, minuteOf, momentOf } from "./treatments";
import "../subjects/subjects.css";

const TIMEOUT_MS = 15_000;
const UNSURE =
  "No answer came, so it may or may not be logged. Send it again: nothing is logged twice.";

// `randomUUID` needs HTTPS, which a room's server may not have.
const newRequestId = () => crypto.getRandomValues(new Uint32Array(4)).join("-");

/** Logs one treatment for many animals. */
export function LogPage({ status }: { status: Overview }) {
  const { value, problem } = useFetched(() =>
    Promise.all([
      loadSubjects(),
      answer(api.GET("/api/v1/treatments", { params: { query: { limit: 1000 } } })),
    ]),
  );
  const [subjects, earlier = []] = value ?? [];
  const [request_id] = useState(newRequestId);
  const [chosen, setChosen] = useState(settingList("subject"));
  const [values, setValues] = useState<Values>({});
  const study = setting("study");

  async function submit() {
    const time = values.time ? momentOf(String(values.time)) : null;
    const body = { ...doseOf(values), time, request_id, subjects: chosen };
    const signal = AbortSignal.timeout(TIMEOUT_MS);
    const logged = await answer(api.POST("/api/v1/treatments", { body, signal })).catch((error) => {
      const code = Problem.from(error).status;
      throw code === null || [502, 503, 504].includes(code) ? new Problem(UNSURE) : error;
    });
    const [first] = logged;
    const text = `Logged ${first && doseInWords(first)} for ${counted(logged.length, "subject")}.`;
    notify({ topic: "treatment", text });
    go(hrefWith(href("treatments"), { study }));
  }

  return (
    <div class="narrow">
      <div class="heading">
        <h1>Log a treatment</h1>
      </div>
      <ProblemNote problem={problem} />
      {subjects && (
        <Form
          action={`Log for ${counted(chosen.length, "subject")}`}
          submit={submit}
          ready={chosen.length > 0}
          cancelHref={hrefWith(href("treatments"), { study })}
        >
          <Group legend="What">
            <DoseFields
              {...{ values, earlier }}
              change={(fields) => setValues({ ...values, ...fields })}
              isNew
            />
          </Group>
          <Animals
            subjects={subjects.filter((s) => !study || s.study === study || chosen.includes(s.id))}
            {...{ status, earlier, chosen, setChosen }}
          />
        </Form>
      )}
    </div>
  );
}

interface Props {
  subjects: Subject[];
  status: Overview;
  earlier: Treatment[];
  chosen: string[];
  setChosen: (chosen: string[]) => void;
}

/** Offers the animals one by one, and by the group. Each shows its last treatment. */
function Animals({ subjects, status, earlier, chosen, setChosen }: Props) {
  const [search, setSearch] = useState("");
  const deviceOf = (id: string) => status.devices.find(({ subject }) => subject === id)?.id;
  const placeOf = ({ id, cage }: Subject) => joined([cage && `cage ${cage}`, deviceOf(id)]);
  const matches = (each: Subject) =>
    `${each.id} ${placeOf(each)}`.toLowerCase().includes(search.trim().toLowerCase());
  // One that is ticked stays in view, so that nothing is logged for an animal that is not seen.
  const shown = subjects.filter((each) => matches(each) || chosen.includes(each.id)).toSorted(byId);
  const last = new Map(earlier.map((each) => [each.subject, each]));

  const sets = new Map([["All", shown.map(({ id }) => id)]]);
  for (const { id, study, group } of shown) {
    const name = study && joined([study, group], ": ");
    if (name) sets.set(name, [...(sets.get(name) ?? []), id]);
  }
  const hasAll = (ids: string[]) => ids.length > 0 && ids.every((id) => chosen.includes(id));
  const toggle = (ids: string[]) =>
    setChosen(
      hasAll(ids) ? chosen.filter((id) => !ids.includes(id)) : [...new Set([...chosen, ...ids])],
    );

  return (
    <Group legend="Who" path="subjects">
      {!subjects.length && <p class="muted">Add the subjects first.</p>}
      <input
        type="search"
        aria-label="Find a subject, cage or device"
        placeholder="Find a subject, cage or device"
        value={search}
        onInput={(event) => setSearch(event.currentTarget.value)}
        onKeyDown={(event) => event.key === "Enter" && event.preventDefault()}
      />
      <div class="row">
        {[...sets].map(([name, ids]) => (
          <button
            key={name}
            type="button"
            class={hasAll(ids) ? "primary" : undefined}
            aria-pressed={hasAll(ids)}
            onClick={() => toggle(ids)}
          >
            {name}
          </button>
        ))}
      </div>
      <div class="choices animals">
        {shown.map((subject) => {
          const latest = last.get(subject.id);
          return (
            <label key={subject.id} class="choice">
              <input
                type="checkbox"
                checked={chosen.includes(subject.id)}
                onChange={() => toggle([subject.id])}
              />
              <strong>{subject.id}</strong>
              <span class="muted">{placeOf(subject)}</span>
              {latest && (
                <span class="muted">Last: {`${latest.drug}, ${minuteOf(latest.time)}`}</span>
              )}
            </label>
          );
        })}
      </div>
    </Group>
  );
}
