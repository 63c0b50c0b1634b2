import { answer, api, withId } from "../api/client";
import type { Overview, Rule } from "../api/types";
import { asOfNow, isLive, show } from "../live/connection";
import { Button } from "../people/Permitted";
import { confirmed } from "../shell/Confirmation";
import { Icon } from "../shell/Icon";
import { useAction } from "../shell/Notices";
import { armingQuestion } from "./arming";
import { takesCalls } from "./wording";

export function RuleButtons({ rule, status }: { rule: Rule; status: Overview }) {
  const { busy, run } = useAction();
  const { id, armed, version, trigger } = rule;

  async function arm() {
    if (!(await confirmed(armingQuestion(rule, status)))) return;
    // The version is the one that was shown: a rule changed meanwhile is refused.
    await run(`Arming ${id} failed.`, async () => {
      const params = { path: { id }, query: { version, ...asOfNow() } };
      show("rules", await answer(api.POST("/api/v1/rules/{id}/arm", { params })));
    });
  }

  const disarm = () =>
    run(`${id} may still be armed.`, async () => {
      show("rules", await answer(api.POST("/api/v1/rules/{id}/disarm", withId(id))));
    });

  const fire = () =>
    run(`Triggering ${id} failed.`, async () => {
      const params = { path: { id }, query: asOfNow() };
      show("rules", await answer(api.POST("/api/v1/rules/{id}/trigger", { params })));
    });

  // A request that waited for the server would stimulate at the wrong moment.
  const idle = isLive.value && !busy;
  return (
    <>
      {armed && takesCalls(trigger) && (
        <Button
          needs="operator"
          class="trigger"
          aria-label={`Trigger ${id}`}
          aria-disabled={!idle}
          onClick={() => idle && fire()}
        >
          <Icon name="bolt" />
          Trigger
        </Button>
      )}
      {(armed || !rule.protocol) && (
        <Button
          needs="operator"
          key="arming"
          anyRoom={armed}
          class={armed ? "arming on" : "arming"}
          aria-label={`${armed ? "Disarm" : "Arm"} ${id}`}
          aria-disabled={!armed && !idle}
          onClick={() => (armed ? disarm() : idle && arm())}
        >
          {armed ? "Disarm" : "Arm…"}
        </Button>
      )}
    </>
  );
}
