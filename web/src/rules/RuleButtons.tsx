import { answer, api, withId } from "../api/client";
import type { Overview, Rule } from "../api/types";
import { animalOn, findDevice } from "../devices/choices";
import { isLive, requireContact, show } from "../live/connection";
import { hostOf, levelInWords, stimulusInWords } from "../outputs/wording";
import { confirmed } from "../shell/Confirmation";
import { Icon } from "../shell/Icon";
import { useAction } from "../shell/Notices";
import { gatesInWords, ruleLimitsInWords, shamInWords, triggerInWords } from "./wording";

function mayArm(rule: Rule, status: Overview): Promise<boolean> {
  const output = status.outputs.find(({ id }) => id === rule.output);
  const host = output && hostOf(output, status);
  const device = findDevice(rule.device);
  const warnings = [
    host && host !== rule.device && `The output stimulates another animal: ${animalOn(host)}.`,
    !device?.recording && `${rule.device} is not recording, so no decision will be stored.`,
    device?.state !== "streaming" && `${rule.device} is not streaming. The rule acts once it does.`,
  ];
  return confirmed({
    title: `Arm ${rule.id}?`,
    facts: [
      ["Animal", animalOn(rule.device)],
      ["Output", `${rule.output} (${output?.driver})`],
      ["Stimulus", stimulusInWords(rule.stimulus)],
      ["Level", levelInWords(rule.stimulus)],
      ["Trigger", triggerInWords(rule)],
      ["Gates", gatesInWords(rule) || "None"],
      ["Limits", ruleLimitsInWords(rule)],
      ["Sham", shamInWords(rule) ?? "None"],
    ],
    warnings: warnings.filter((warning): warning is string => Boolean(warning)),
    consequence: rule.dry_run
      ? "This is a dry run: it decides, but never stimulates."
      : "Real stimuli will be delivered, also after you close this page.",
    action: rule.dry_run ? "Arm dry run" : "Arm",
  });
}

export function RuleButtons({ rule, status }: { rule: Rule; status: Overview }) {
  const { busy, run } = useAction();
  const { id, armed, version, trigger } = rule;

  async function arm() {
    if (!(await mayArm(rule, status))) return;
    // The version is the one that was shown: a rule changed meanwhile is refused.
    const params = { path: { id }, query: { version } };
    await run(`Arming ${id} failed.`, async () => {
      requireContact();
      show("rules", await answer(api.POST("/api/v1/rules/{id}/arm", { params })));
    });
  }

  const post = (verb: "disarm" | "trigger", failure: string) =>
    run(failure, async () => {
      show("rules", await answer(api.POST(`/api/v1/rules/{id}/${verb}`, withId(id))));
    });

  // A request that waited for the server would stimulate at the wrong moment.
  const idle = isLive.value && !busy;
  return (
    <>
      {armed && trigger.type === "event" && trigger.kind === "call" && (
        <button
          type="button"
          class="trigger"
          aria-label={`Trigger ${id}`}
          aria-disabled={!idle}
          onClick={() => idle && post("trigger", `Triggering ${id} failed.`)}
        >
          <Icon name="bolt" />
          Trigger
        </button>
      )}
      <button
        key="arming"
        type="button"
        class={armed ? "arming on" : "arming"}
        aria-label={`${armed ? "Disarm" : "Arm"} ${id}`}
        aria-disabled={!armed && !idle}
        onClick={() => (armed ? post("disarm", `${id} may still be armed.`) : idle && arm())}
      >
        {armed ? "Disarm" : "Arm…"}
      </button>
    </>
  );
}
