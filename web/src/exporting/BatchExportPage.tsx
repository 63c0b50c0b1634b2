import { useMemo, useState } from "preact/hooks";
import { answer, api } from "../api/client";
import type { Schemas } from "../api/types";
import { useFetched } from "../api/useFetched";
import { roomName } from "../fleet/fleet";
import { counted } from "../format";
import { Form } from "../forms/Form";
import { isUnfinished, problemOf } from "../jobs/useJob";
import { href, hrefIn } from "../route";
import { ProblemNote, Warnings } from "../shell/ProblemNote";
import { hrefWith, setting } from "../viewSettings";
import { ExportOutcome, useExportJob } from "./ExportJob";
import { FormatChoice } from "./FormatChoice";
import { DANDI, FORMATS } from "./formats";

/** Exports every recording that this room has of a study or a subject. */
export function BatchExportPage({ of, id }: { of: "study" | "subject"; id: string }) {
  const origin = setting("origin") ?? undefined;
  const params = { query: { [of]: id, origin } };
  const { value: plan, problem } = useFetched(() =>
    answer(api.GET("/api/v1/exports/plan", { params })),
  );
  const { job, start, cancel } = useExportJob(`${of}/${id}`);
  const [chosen, setChosen] = useState(of === "study" ? DANDI : FORMATS[0]);
  const failure = useMemo(() => problemOf(job), [job]);
  const { format, events, dandi = false } = chosen;
  const required = dandi ? (plan?.required ?? []) : [];
  const submit = () =>
    start(answer(api.POST("/api/v1/exports", { params, body: { format, events, dandi } })));
  const page = of === "study" ? "exportStudy" : "exportSubject";
  const hrefThere = (node: string) =>
    hrefWith(hrefIn(node, page, id), { origin: origin ?? roomName.value });

  return (
    <div class="narrow">
      <div class="heading">
        <div>
          <h1>Export {id}</h1>
          {plan && <p class="muted">{inWords(plan)}</p>}
        </div>
        <a class="button" href={origin ? hrefIn(origin, of, id) : href(of, id)}>
          Back
        </a>
      </div>
      <div class="stack">
        <ProblemNote problem={problem} />
        <Warnings warnings={plan?.warnings} />
        {Object.entries(plan?.elsewhere ?? {}).map(([node, count]) => (
          <p key={node} class="problem caution">
            {node} has {counted(count, "recording")} that this export lacks.{" "}
            <a href={hrefThere(node)}>Export in {node}</a>
          </p>
        ))}
        <Form
          action="Export"
          submit={submit}
          givenProblem={failure}
          ready={Boolean(plan?.recordings) && !required.length && !(job && isUnfinished(job))}
        >
          <FormatChoice formats={[DANDI, ...FORMATS]} {...{ chosen, setChosen }} />
          {required.map((text) => (
            <p key={text} class="problem">
              DANDI would refuse the files. {text}
            </p>
          ))}
          {dandi && <Warnings warnings={plan?.advised} />}
        </Form>
        <ExportOutcome {...{ job, cancel }} />
      </div>
    </div>
  );
}

const inWords = ({ recordings, subjects }: Schemas["ExportPlan"]) =>
  recordings
    ? `One zip holds ${counted(recordings, "recording")} of ${counted(subjects.length, "subject")}, with a folder for each subject.`
    : "No recording of it is here.";
