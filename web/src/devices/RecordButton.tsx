import type { Device } from "../api/types";
import { isLive } from "../live/connection";
import { confirmed } from "../shell/Confirmation";
import { useAction } from "../shell/Notices";
import { startRecording, stopRecording } from "./recording";

export function RecordButton({ device }: { device: Device }) {
  const { busy, run } = useAction();
  const { id, recording_wanted: recording } = device;

  const start = () => run(`${id} is not recording.`, () => startRecording(id));

  async function stop() {
    const question = {
      title: `Stop recording ${device.subject ? `${device.subject} on ${id}` : id}?`,
      consequence: "What has been recorded is kept. The device stays connected.",
      action: "Stop recording",
    };
    if (!(await confirmed(question))) return;
    await run(`Stopping the recording of ${id} failed.`, () => stopRecording(id));
  }

  // A disabled button would lose the keyboard's focus.
  const idle = isLive.value && !busy;
  return (
    <button
      type="button"
      class="record"
      aria-label={recording ? `Stop recording ${id}` : `Record ${id}`}
      aria-disabled={!idle}
      onClick={() => idle && (recording ? stop() : start())}
    >
      <span class={recording ? "square" : "ring"} />
      {recording ? "Stop" : "Record"}
    </button>
  );
}
