/** Says what the person may do. The server decides, and this only spares them its refusal. */

import { me } from "../api/person";
import type { Schemas } from "../api/types";
import type { Route } from "../route";

export type Role = Schemas["Me"]["role"];

export const ROLES: Record<Role, string> = {
  scorer: "Only reviews events, and sees codes in place of subjects.",
  viewer: "Looks, and downloads what jobs have made.",
  operator: "Also records, switches modes, arms and stops rules, and analyses.",
  admin: "Also manages devices, outputs, settings and people, and deletes.",
};

/** A page that is not listed is for everyone. */
const PAGES: Partial<Record<Route["page"], Role>> = {
  addRule: "operator",
  addRuleTo: "operator",
  changeRule: "operator",
  backtest: "operator",
  testOutput: "operator",
  addSchedule: "operator",
  changeSchedule: "operator",
  addProtocol: "operator",
  changeProtocol: "operator",
  import: "operator",
  export: "operator",
  exportStudy: "operator",
  exportSubject: "operator",
  addTreatment: "operator",
  changeTreatment: "operator",
  analysis: "operator",
  studyAnalysis: "operator",
  subjectAnalysis: "operator",
  scoring: "operator",
  addDevice: "admin",
  changeDevice: "admin",
  montage: "admin",
  addCamera: "admin",
  changeCamera: "admin",
  rigCheck: "admin",
  packets: "admin",
  addOutput: "admin",
  changeOutput: "admin",
  room: "admin",
  alertSettings: "admin",
  addTarget: "admin",
  changeTarget: "admin",
  addSubject: "admin",
  changeSubject: "admin",
  importSubjects: "admin",
  addStudy: "admin",
  changeStudy: "admin",
  people: "admin",
};

const rank = (role: Role) => Object.keys(ROLES).indexOf(role);

/** Returns why the person's role is too low, or else null. */
export function refusal(needs: Role): string | null {
  if (!me.value || rank(me.value.role) >= rank(needs)) return null;
  return `This needs the role ${needs}, and ${me.value.name} has the role ${me.value.role}.`;
}

export const pageRefusal = (page: Route["page"]) => refusal(PAGES[page] ?? "viewer");
