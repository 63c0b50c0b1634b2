import { useEffect, useState } from "preact/hooks";
import { answer, api } from "../api/client";
import type { Device, Recording } from "../api/types";
import { useFetched } from "../api/useFetched";
import { capitalised, dateAndTime, duration } from "../format";
import { isLive } from "../live/connection";
import { PageLink } from "../people/Permitted";
import { TONES } from "../review/wording";
import { href } from "../route";

const PAGE = 20;
const SEALING_POLL_MS = 1000;

export function Recordings({ device }: { device: Device }) {
  const [shown, setShown] = useState(PAGE);
  const [polls, setPolls] = useState(0);
  const query = { device: device.id, limit: shown + 1 };
  const { value: recordings, problem } = useFetched(
    () => answer(api.GET("/api/v1/recordings", { params: { query } })),
    `${device.recording}/${shown}/${polls}`,
  );

  // Nothing announces the end of sealing.
  useEffect(() => {
    const ending = ({ id, state }: Recording) =>
      state === "sealing" || (state === "recording" && id !== device.recording);
    if (!problem && !recordings?.some(ending)) return;
    const timer = setTimeout(() => setPolls((count) => count + 1), SEALING_POLL_MS);
    return () => clearTimeout(timer);
  }, [recordings, problem]);

  return (
    <section class="recordings panel" aria-label="Recordings">
      <h2>Recordings</h2>
      {problem && <p class="problem">{problem.message}</p>}
      {recordings?.length === 0 && <p class="muted">None yet.</p>}
      {Boolean(recordings?.length) && (
        <table>
          <thead>
            <tr>
              <th>State</th>
              <th>Start</th>
              <th>Duration</th>
              <th>Stimulation</th>
              <th>Path</th>
            </tr>
          </thead>
          <tbody>
            {recordings?.slice(0, shown).map((recording) => (
              <Row key={recording.id} recording={recording} device={device} />
            ))}
          </tbody>
        </table>
      )}
      {(recordings?.length ?? 0) > shown && (
        <button type="button" onClick={() => setShown(shown + PAGE)}>
          Show older
        </button>
      )}
    </section>
  );
}

function Row({ recording, device }: { recording: Recording; device: Device }) {
  const { state, start_time, problem } = recording;
  const running = recording.id === device.recording;
  return (
    <tr>
      <td class={TONES[state]}>{running && !isLive.value ? "Unknown" : capitalised(state)}</td>
      <td>
        <a href={href("recording", recording.id)}>
          {start_time ? dateAndTime(new Date(start_time)) : recording.id}
        </a>
      </td>
      <td>{duration(running ? (device.recorded_s ?? 0) : recording.duration_s)}</td>
      <td>
        {start_time && (
          <PageLink page="report" id={recording.id} class="">
            How did it go?
          </PageLink>
        )}
      </td>
      <td class="path">
        <code>{recording.path}</code>
        {recording.end_reason && <p class="hint">{recording.end_reason}</p>}
        {problem && <p class="problem">{problem}</p>}
      </td>
    </tr>
  );
}
