import { answer, api } from "../api/client";
import { useFetched, usePolling } from "../api/useFetched";
import { ofRoom } from "../fleet/fleet";
import { byId, capitalised, figures, joined } from "../format";
import { isLive } from "../live/connection";
import { PageLink } from "../people/Permitted";
import { ProblemNote } from "../shell/ProblemNote";
import type { Camera } from "./cameras";

const POLL_MS = 1000;
const TONES = { connecting: "muted", streaming: "good", lost: "bad" };

export const loadCameras = () => answer(api.GET("/api/v1/cameras"));

export function CamerasPage() {
  const fetched = useFetched(loadCameras);
  usePolling(fetched, POLL_MS);
  const { value: cameras, problem } = fetched;
  return (
    <div class="narrow">
      <div class="heading">
        <h1>{ofRoom("Cameras")}</h1>
        <PageLink page="addCamera">Add a camera</PageLink>
      </div>
      <ProblemNote problem={problem} />
      <div class="list panel">
        {cameras?.length === 0 && (
          <p class="muted">There is none yet. A camera records while a cage that it shows does.</p>
        )}
        {cameras?.toSorted(byId).map((camera) => (
          <Entry key={camera.id} camera={camera} isCurrent={isLive.value && !problem} />
        ))}
      </div>
    </div>
  );
}

function Entry({ camera, isCurrent }: { camera: Camera; isCurrent: boolean }) {
  const { id, state, recording, address, devices, used_gb, quota_gb, problem } = camera;
  const used = used_gb !== null && `${figures(used_gb)} of ${quota_gb} GB used`;
  return (
    <article class="entry" aria-label={id}>
      <header>
        <h2>{id}</h2>
        {isCurrent && <span class={`state ${TONES[state]}`}>{capitalised(state)}</span>}
        {isCurrent && recording && <span class="tag">Recording</span>}
      </header>
      <div class="row actions">
        <PageLink page="changeCamera" id={id} class="button quiet">
          Change
        </PageLink>
      </div>
      <p class="hint">{joined([address, `shows ${devices.join(", ")}`, used], " · ")}</p>
      {problem && <p class="problem">{problem}</p>}
    </article>
  );
}
