import { counted, joined } from "../format";
import { Icon } from "../shell/Icon";
import { type Absence, lastSeen } from "./absence";
import { alertCountOf } from "./alerts";
import type { Node } from "./fleet";

export function NodeState({ node, absence }: { node: Node; absence: Absence | null }) {
  const tone = !absence ? "good" : absence.cause === "room" ? "bad" : "muted";
  const seen = absence && node.state === "unreachable" && `last seen ${lastSeen(node)}`;
  return (
    <>
      <span class={`state ${tone}`}>
        <Icon name={!absence ? "done" : absence.cause === "room" ? "warning" : "unknown"} />
        {absence?.state ?? "Reachable"}
      </span>{" "}
      {seen && <span class={tone}>{seen}</span>}
    </>
  );
}

export function countsInWords(node: Node, absence: Absence | null): string {
  const { cages, streaming, recording, armed } = node;
  const alerts = alertCountOf(node);
  const parts = [
    cages ? `${streaming} of ${cages} streaming · ${recording} recording` : "No cages",
    armed > 0 && `${counted(armed, "rule")} armed`,
    alerts > 0 && counted(alerts, "alert"),
  ];
  return (absence ? "At last contact: " : "") + joined(parts, " · ");
}
