import type { JSX } from "preact";
import { AlertSettingsEditor } from "./alerts/AlertSettingsEditor";
import { AlertsPage } from "./alerts/AlertsPage";
import { TargetEditor } from "./alerts/TargetEditor";
import { AnalysisPage } from "./analysis/AnalysisPage";
import type { Overview } from "./api/types";
import { ArchivePage } from "./archive/ArchivePage";
import { BehaviourPage } from "./behaviour/BehaviourPage";
import { CagePage } from "./cage/CagePage";
import { DevicePage } from "./devices/DevicePage";
import { BatchExportPage } from "./exporting/BatchExportPage";
import { ExportPage } from "./exporting/ExportPage";
import { ImportPage } from "./importing/ImportPage";
import { JobsPage } from "./jobs/JobsPage";
import { MontageEditor } from "./montage/MontageEditor";
import { OutputEditor } from "./outputs/OutputEditor";
import { OutputsPage } from "./outputs/OutputsPage";
import { TestPage } from "./outputs/TestPage";
import { PacketsPage } from "./packets/PacketsPage";
import { ProtocolEditor } from "./protocols/ProtocolEditor";
import { ProtocolPage } from "./protocols/ProtocolPage";
import { BacktestPage } from "./reports/BacktestPanel";
import { ReportPage } from "./reports/ReportPage";
import { ResultsPage } from "./results/ResultsPage";
import { RecordingPage } from "./review/RecordingPage";
import { RecordingsPage } from "./review/RecordingsPage";
import { RigCheckPage } from "./rigCheck/RigCheckPage";
import { href, type Route } from "./route";
import { RuleEditor } from "./rules/RuleEditor";
import { RulesPage } from "./rules/RulesPage";
import { RoomEditor } from "./schedules/RoomEditor";
import { ScheduleEditor } from "./schedules/ScheduleEditor";
import { SchedulesPage } from "./schedules/SchedulesPage";
import { ScoringPage } from "./scoring/ScoringPage";
import { StudiesPage } from "./studies/StudiesPage";
import { StudyEditor } from "./studies/StudyEditor";
import { StudyPage } from "./studies/StudyPage";
import { SheetPage } from "./subjects/SheetPage";
import { SubjectEditor } from "./subjects/SubjectEditor";
import { SubjectsPage } from "./subjects/SubjectsPage";
import { SubjectTabs } from "./subjects/SubjectTabs";
import { SubjectPage } from "./timeline/SubjectPage";
import { LogPage } from "./treatments/LogPage";
import { TreatmentEditor } from "./treatments/TreatmentEditor";
import { TreatmentsPage } from "./treatments/TreatmentsPage";
import { ReviewListPage, ReviewPage } from "./verdicts/ReviewPage";
import { CameraEditor } from "./video/CameraEditor";
import { CamerasPage } from "./video/CamerasPage";
import { RecordingVideoPage } from "./video/RecordingVideoPage";
import { Wall } from "./wall/Wall";
/** Shows the page that an address stands for. */
export function Page({ page, id, status }: Route & { status: Overview }): JSX.Element {
  const [device, rule, output, schedule, protocol] = [
    status.devices.find((each) => each.id === id),
    status.rules.find((each) => each.id === id),
    status.outputs.find((each) => each.id === id),
    status.schedules.find((each) => each.id === id),
    status.protocols.find((each) => each.id === id),
  ];
  const missing = (what: string) => (
    <p>
      There is no {what} {id}. <a href={href("wall")}>See all cages</a>
    </p>
  );
  switch (page) {
    case "wall":
      return <Wall status={status} />;
    case "addDevice":
      return <DevicePage />;
    case "cage":
      return device ? <CagePage device={device} status={status} /> : missing("device");
    case "changeDevice":
      return device ? <DevicePage device={device} /> : missing("device");
    case "montage":
      return device ? <MontageEditor device={device} /> : missing("device");
    case "packets":
      return device ? <PacketsPage device={device} /> : missing("device");
    case "schedules":
      return <SchedulesPage status={status} />;
    case "addSchedule":
      return <ScheduleEditor status={status} />;
    case "changeSchedule":
      return schedule ? (
        <ScheduleEditor status={status} schedule={schedule} />
      ) : (
        missing("schedule")
      );
    case "protocol":
      return protocol ? <ProtocolPage {...{ protocol, status }} /> : missing("protocol");
    case "addProtocol":
    case "changeProtocol":
      return <ProtocolEditor status={status} id={id || undefined} />;
    case "room":
      return <RoomEditor />;
    case "alerts":
      return <AlertsPage status={status} />;
    case "alertSettings":
      return <AlertSettingsEditor status={status} />;
    case "addTarget":
    case "changeTarget":
      return <TargetEditor id={id} />;
    case "rules":
      return <RulesPage status={status} />;
    case "addRule":
    case "addRuleTo":
      return <RuleEditor status={status} device={device} />;
    case "changeRule":
      return rule ? <RuleEditor status={status} rule={rule} /> : missing("rule");
    case "backtest":
      return rule ? <BacktestPage rule={rule} /> : missing("rule");
    case "outputs":
      return <OutputsPage status={status} />;
    case "rigCheck":
      return <RigCheckPage status={status} />;
    case "addOutput":
      return <OutputEditor status={status} />;
    case "changeOutput":
      return output ? <OutputEditor status={status} output={output} /> : missing("output");
    case "testOutput":
      return output ? <TestPage status={status} output={output} /> : missing("output");
    case "subjects":
      return <SubjectsPage status={status} />;
    case "addSubject":
    case "changeSubject":
      return <SubjectEditor id={id} />;
    case "subject":
      return <SubjectPage id={id} />;
    case "importSubjects":
      return <SheetPage />;
    case "studies":
      return <StudiesPage />;
    case "study":
      return <StudyPage id={id} />;
    case "addStudy":
    case "changeStudy":
      return <StudyEditor id={id} />;
    case "exportStudy":
      return <BatchExportPage of="study" id={id} />;
    case "exportSubject":
      return <BatchExportPage of="subject" id={id} />;
    case "treatments":
      return <TreatmentsPage />;
    case "addTreatment":
      return <LogPage status={status} />;
    case "changeTreatment":
      return <TreatmentEditor id={id} />;
    case "recordings":
      return <RecordingsPage status={status} />;
    case "recording":
      return <RecordingPage id={id} />;
    case "report":
      return <ReportPage id={id} />;
    case "import":
      return <ImportPage />;
    case "archive":
      return <ArchivePage />;
    case "jobs":
      return <JobsPage />;
    case "export":
      return <ExportPage id={id} />;
    case "analysis":
      return <AnalysisPage id={id} />;
    case "studyAnalysis":
      return <ResultsPage of="study" id={id} />;
    case "subjectAnalysis":
      return <ResultsPage of="subject" id={id} />;
    case "behaviour":
      return <BehaviourPage id={id} />;
    case "video":
      return <RecordingVideoPage id={id} />;
    case "cameras":
      return <CamerasPage />;
    case "addCamera":
    case "changeCamera":
      return <CameraEditor {...{ id, status }} />;
    case "scoring":
      return <ScoringPage id={id} />;
    case "review":
      return (
        <>
          <div class="narrow">
            <SubjectTabs />
          </div>
          <ReviewListPage />
        </>
      );
    case "reviewStudy":
      return <ReviewPage id={id} />;
    default: // the pages of rooms and people belong to no room
      return missing("such page");
  }
}
