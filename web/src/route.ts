import { signal } from "@preact/signals";
import { ROOM, ROOT } from "./api/client";

const PATTERNS = {
  wall: "/",
  addDevice: "/add-device",
  cage: "/devices/*",
  changeDevice: "/devices/*/change",
  montage: "/devices/*/montage",
  packets: "/devices/*/packets",
  addRuleTo: "/devices/*/add-rule",
  cameras: "/cameras",
  addCamera: "/add-camera",
  changeCamera: "/cameras/*/change",
  rules: "/rules",
  addRule: "/add-rule",
  changeRule: "/rules/*/change",
  backtest: "/rules/*/backtest",
  outputs: "/outputs",
  rigCheck: "/rig-check",
  addOutput: "/add-output",
  changeOutput: "/outputs/*/change",
  testOutput: "/outputs/*/test",
  schedules: "/schedules",
  addSchedule: "/add-schedule",
  changeSchedule: "/schedules/*/change",
  addProtocol: "/add-protocol",
  protocol: "/protocols/*",
  changeProtocol: "/protocols/*/change",
  room: "/room",
  alerts: "/alerts",
  alertSettings: "/alert-settings",
  addTarget: "/add-target",
  changeTarget: "/targets/*/change",
  subjects: "/subjects",
  addSubject: "/add-subject",
  changeSubject: "/subjects/*/change",
  importSubjects: "/import-subjects",
  studies: "/studies",
  addStudy: "/add-study",
  study: "/studies/*",
  changeStudy: "/studies/*/change",
  treatments: "/treatments",
  addTreatment: "/add-treatment",
  changeTreatment: "/treatments/*/change",
  exportStudy: "/studies/*/export",
  exportSubject: "/subjects/*/export",
  subject: "/subjects/*",
  studyAnalysis: "/studies/*/analysis",
  subjectAnalysis: "/subjects/*/analysis",
  review: "/review",
  reviewStudy: "/studies/*/review",
  recordings: "/recordings",
  recording: "/recordings/*",
  import: "/import",
  jobs: "/jobs",
  archive: "/archive",
  rooms: "/rooms",
  people: "/people",
  report: "/recordings/*/stimulation",
  export: "/recordings/*/export",
  analysis: "/recordings/*/analysis",
  behaviour: "/recordings/*/behaviour",
  video: "/recordings/*/video",
  scoring: "/recordings/*/scoring",
};

export type PageName = keyof typeof PATTERNS;

export interface Route {
  page: PageName | "unknown";
  /** This is the id of the device, rule, output, schedule, subject or recording in view. */
  id: string;
}

export const href = (page: PageName, id = "") =>
  `#${PATTERNS[page].replace("*", encodeURIComponent(id))}`;

/** Returns the address of a room's dashboard, or for null that of the node that serves it. */
export const dashboardOf = (node: string | null) =>
  node === null ? ROOT : `${ROOT}?${new URLSearchParams({ room: node })}`;

/** Returns the address of a page in any room. Going to another room is a full load. */
export const hrefIn = (node: string | null, page: PageName, id = "") =>
  (node === ROOM ? "" : dashboardOf(node)) + href(page, id);

export function parse(address: string): Route {
  const [hash] = address.split("?");
  for (const [page, pattern] of Object.entries(PATTERNS)) {
    const match = new RegExp(`^#${pattern.replace("*", "([^/]+)")}$`).exec(hash || "#/");
    try {
      if (match) return { page: page as PageName, id: decodeURIComponent(match[1] ?? "") };
    } catch {
      break; // a mistyped escape
    }
  }
  return { page: "unknown", id: "" };
}

export const route = signal(parse(location.hash));

/** Each of these stands for something unsaved, and asks whether the page may be left. */
export const leaveQuestions = new Set<() => Promise<boolean>>();

addEventListener("beforeunload", (event) => {
  if (leaveQuestions.size) event.preventDefault();
});

addEventListener("hashchange", async ({ oldURL }) => {
  const [next, now, [ask]] = [parse(location.hash), route.peek(), [...leaveQuestions]];
  const stays = next.page === now.page && next.id === now.id;
  if (!ask || stays || !oldURL || location.hash.startsWith("#token=")) {
    route.value = next;
    return;
  }
  // A change of the hash cannot be refused, so the old address is put back until the answer.
  history.pushState(null, "", oldURL);
  if (!(await ask())) return;
  leaveQuestions.clear();
  history.back();
});

let rulesSeenAt = href("rules");
route.subscribe(({ page, id }) => {
  if (page === "cage" || page === "rules") rulesSeenAt = href(page, id);
});

/** Rules are listed on two pages: this is the one that the user came from. */
export const backToRules = () => rulesSeenAt;

/** Leaves a page whose work is done, and so asks nothing. */
export function go(hash: string): void {
  leaveQuestions.clear();
  location.hash = hash;
}
