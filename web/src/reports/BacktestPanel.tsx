import { useState } from "preact/hooks";
import { answer, api, Problem } from "../api/client";
import type { Backtest, Recording, Rule, RuleSpec } from "../api/types";
import { useFetched } from "../api/useFetched";
import { findDevice } from "../devices/choices";
import { duration, joined } from "../format";
import { Form } from "../forms/Form";
import { Offered, SchemaFields } from "../forms/SchemaFields";
import { reworded, type Values } from "../forms/schema";
import { useModel } from "../forms/useModel";
import { JobProgress } from "../jobs/JobProgress";
import { useJob } from "../jobs/useJob";
import { PageLink } from "../people/Permitted";
import { recordingsKey } from "../review/loading";
import { lengthOf, startOf } from "../review/wording";
import { backToRules } from "../route";
import { triggerInWords } from "../rules/wording";
import { ProblemNote } from "../shell/ProblemNote";
import { Findings } from "./Findings";
import { TimeLine } from "./TimeLine";

const LISTED = 200;
const WORDING = {
  start_s: { description: "Empty: from its start." },
  stop_s: { description: "Empty: to its end." },
};

export function BacktestPage({ rule }: { rule: Rule }) {
  return (
    <div class="narrow">
      <div class="heading">
        <div>
          <h1>Backtest {rule.id}</h1>
          <p class="muted">{triggerInWords(rule)}</p>
        </div>
        <div class="row">
          <PageLink
            page={rule.protocol ? "changeProtocol" : "changeRule"}
            id={rule.protocol ?? rule.id}
          >
            Change
          </PageLink>
          <a class="button" href={backToRules()}>
            Back
          </a>
        </div>
      </div>
      <BacktestPanel key={rule.version} rule={rule.id} device={rule.device} />
    </div>
  );
}

/** Lists the device's own recordings, and then others, which may hold what it has not shown. */
async function loadRecordings(device?: string): Promise<Recording[]> {
  const lists = [device ? { device } : [], {}].flat().map((filter) => {
    const query = { ...filter, limit: LISTED };
    return answer(api.GET("/api/v1/recordings", { params: { query } }));
  });
  return (await Promise.all(lists)).flat().filter(({ start_time }) => start_time);
}

const described = (recording: Recording) =>
  joined(
    [
      joined([recording.subject?.id, recording.device], " on "),
      startOf(recording),
      recording.state === "recording" ? "still recording" : lengthOf(recording),
    ],
    " · ",
  );

interface Props {
  /** This is a stored rule's id, or a rule that need not be stored. */
  rule: string | RuleSpec;
  device?: string;
  /** This is called with a problem in one of the rule's own fields. */
  onRefusal?: (problem: Problem | null) => void;
}

export function BacktestPanel({ rule, device, onRefusal }: Props) {
  const { model } = useModel("NewBacktest");
  const { value: recordings, problem } = useFetched(
    () => loadRecordings(device),
    `${device}/${recordingsKey(findDevice(device))}`,
  );
  const [given, setGiven] = useState<Values>({});
  const [tested, setTested] = useState("");
  const { job, start, cancel } = useJob<Backtest>();
  if (!model || !recordings) return <ProblemNote problem={problem} />;
  if (!recordings.length) return <p class="panel muted">There is no recording to run it over.</p>;
  const recording = String(given.recording ?? recordings[0]?.id);
  const body = { ...given, recording, rule };

  async function submit() {
    onRefusal?.(null);
    setTested(JSON.stringify(body));
    try {
      await start(answer(api.POST("/api/v1/backtests", { body })));
    } catch (error) {
      const { message, field } = Problem.from(error);
      if (!onRefusal || !field?.startsWith("rule.")) throw error;
      onRefusal(new Problem(message, field.slice("rule.".length)));
    }
  }

  const offered = {
    recording: Object.fromEntries(recordings.map((one) => [one.id, described(one)])),
  };
  const result = job?.result;
  return (
    <section class="backtest stack" aria-label="Backtest">
      <div class="panel stack">
        <p class="muted">Runs the rule over a recording. Nothing is stimulated.</p>
        <Form action="Run backtest" submit={submit}>
          <Offered.Provider value={offered}>
            <SchemaFields
              schema={reworded(model.schema, WORDING)}
              root={model.root}
              only={["recording", "start_s", "stop_s"]}
              values={{ ...given, recording }}
              onChange={setGiven}
            />
          </Offered.Provider>
        </Form>
        <JobProgress job={job} cancel={cancel} />
      </div>
      {result && (
        <div class="panel stack">
          <h2>What it would have done in {duration(result.stop_s - result.start_s)}</h2>
          {tested !== JSON.stringify(body) && (
            <p class="problem caution">The settings have changed since. Run the backtest again.</p>
          )}
          <Findings report={result.report} simulated>
            <TimeLine backtest={result} />
          </Findings>
        </div>
      )}
    </section>
  );
}
