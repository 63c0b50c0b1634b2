import { answer, api, withId } from "../api/client";
import type { Command, Device } from "../api/types";
import { isLive } from "../live/connection";
import { Icon } from "../shell/Icon";
import { useAction } from "../shell/Notices";
import { isPresent } from "./modes";
import { commandInWords } from "./wording";

/** A line for each command that the device has not yet confirmed. */
export function Pending({ device }: { device: Device }) {
  const { busy, run } = useAction();
  const present = isPresent(device);
  const cancel = (id: string) =>
    run("The command was not cancelled.", () =>
      answer(api.POST("/api/v1/commands/{id}/cancel", withId(id))),
    );
  return (
    <>
      {device.pending.map((command, place) => (
        <p key={command.id} class="pending" role="status">
          <Icon name="waiting" />
          <span>
            <strong>Pending: {commandInWords(command)}.</strong>{" "}
            {isLive.value && `Waiting for the device to ${present ? "confirm" : "return"}.`}
          </span>
          {/* A device that is present has been sent the first. */}
          {(!present || place > 0) && (
            <button type="button" disabled={busy} onClick={() => cancel(command.id)}>
              Cancel command
            </button>
          )}
        </p>
      ))}
    </>
  );
}

export function Failure({ command }: { command?: Command }) {
  if (command?.state !== "failed") return null;
  return (
    <p class="problem">
      <strong>Not done: {commandInWords(command)}.</strong> {command.problem}
    </p>
  );
}
