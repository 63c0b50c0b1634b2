import { useEffect, useRef, useState } from "preact/hooks";
import { answer, api, Problem } from "../api/client";
import { isLive } from "../live/connection";
import { ProblemNote } from "../shell/ProblemNote";
import { type Camera, useCamerasOf } from "./cameras";
import { Feed } from "./media";

const BEHIND_S = 0.5; // frames come four times a second
const MAX_BEHIND_S = 2;
const KEPT_S = 30;
const RETRY_MS = 2000;
const STALE_MS = 4000;

/** Shows what each camera of a cage sees now. */
export function LiveVideo({ device }: { device: string }) {
  const cameras = useCamerasOf(device);
  if (!cameras.length) return null;
  return (
    <section class="live-video panel" aria-label="Live video">
      {cameras.map((camera) => (
        <LiveCamera key={camera.id} camera={camera} />
      ))}
    </section>
  );
}

/** Plays a camera until `signal` ends that or something fails, and reports each batch of frames. */
async function play(id: string, video: HTMLVideoElement, signal: AbortSignal, came: () => void) {
  let feed: Feed | null = null;
  let after: string | null = null;
  while (!document.hidden) {
    const params: { path: { id: string }; query: { after: string | null } } = {
      path: { id },
      query: { after },
    };
    const reply = await answer(api.GET("/api/v1/cameras/{id}/live", { params, signal }));
    after = reply.after;
    if (!reply.mp4) continue;
    if (feed && reply.continues) await feed.append(reply.mp4.fragments);
    else feed = await Feed.open(video, reply.mp4);
    if (!video.buffered.length) continue;
    const endS = video.buffered.end(video.buffered.length - 1);
    if (endS - video.currentTime > MAX_BEHIND_S) video.currentTime = endS - BEHIND_S;
    if (endS - video.buffered.start(0) > 2 * KEPT_S) await feed.forgetBefore(endS - KEPT_S);
    video.play().then(came, () => null);
  }
}

function LiveCamera({ camera: { id, recording, problem: told } }: { camera: Camera }) {
  const video = useRef<HTMLVideoElement>(null);
  const [isCurrent, setCurrent] = useState(false);
  const [problem, setProblem] = useState<Problem>();
  useEffect(() => {
    const leaving = new AbortController();
    let stale: number | undefined;
    function came() {
      clearTimeout(stale);
      stale = window.setTimeout(() => setCurrent(false), STALE_MS);
      setCurrent(true);
      setProblem(undefined);
    }
    (async () => {
      while (video.current && !leaving.signal.aborted) {
        await play(id, video.current, leaving.signal, came).catch((error) =>
          setProblem(Problem.from(error)),
        );
        await new Promise((wake) => setTimeout(wake, RETRY_MS));
      }
    })();
    return () => leaving.abort();
  }, [id]);
  return (
    <figure>
      <div class="picture">
        <video ref={video} muted playsInline />
        {!isCurrent && <p>There is no live picture.</p>}
      </div>
      <figcaption class="hint">
        Camera {id}
        {isLive.value && `, which is ${recording ? "" : "not "}recording`}
      </figcaption>
      {told ? <p class="problem">{told}</p> : <ProblemNote problem={problem} />}
    </figure>
  );
}
