import type { Recording } from "../api/types";
import { useFetched } from "../api/useFetched";
import { asChoices, leadsOf } from "../devices/choices";
import { Offered } from "../forms/SchemaFields";
import { fieldsOf, type Schema } from "../forms/schema";
import { loadRecording } from "../review/loading";
import { RecordingHeading } from "../review/RecordingHeading";
import { href } from "../route";
import { ProblemNote } from "../shell/ProblemNote";
import { changeSettings, settingList } from "../viewSettings";
import { AnalysisRun, chosenKind, KindButtons, loadKinds } from "./AnalysisRun";
import { MoreRecordings } from "./MoreRecordings";

export function AnalysisPage({ id }: { id: string }) {
  const { value, problem } = useFetched(() => Promise.all([loadRecording(id), loadKinds()]));
  const [recording, kinds = []] = value ?? [];
  const kind = chosenKind(kinds);
  const others = settingList("with");
  return (
    <div class="wide analysis">
      <RecordingHeading title="Analyse" {...{ id, recording }}>
        <a class="button" href={href("recording", id)}>
          Back
        </a>
      </RecordingHeading>
      <ProblemNote problem={problem} />
      <KindButtons kinds={kinds} />
      {recording && kind && (
        <Offered.Provider value={channelsFor(kind.parameters_schema as Schema, recording)}>
          <AnalysisRun key={kind.name} kind={kind} of={{ recordings: [recording.id, ...others] }}>
            <MoreRecordings
              besides={recording.id}
              chosen={others}
              choose={(ids) => changeSettings({ with: ids })}
            />
          </AnalysisRun>
        </Offered.Provider>
      )}
    </div>
  );
}

/** A parameter that names channels gets the recording's own to choose from. */
function channelsFor(schema: Schema, recording: Recording) {
  const fields = fieldsOf(schema).filter((name) => /(^|_)channels?$/.test(name));
  const choices = asChoices(leadsOf(recording));
  return Object.fromEntries(fields.map((name) => [`parameters.${name}`, choices]));
}
