import { useEffect, useRef, useState } from "preact/hooks";
import { apiOf } from "../api/client";
import { useRoom } from "../live/connection";
import { useWidthOnScreen } from "../traces/useWidthOnScreen";
import { useCamerasOf } from "./cameras";

const EVERY_MS = 5000;

/** Shows a recent picture from the first camera of a cage, if it has one. */
export function Still({ device }: { device: string }) {
  const [camera] = useCamerasOf(device);
  return camera ? <CameraStill id={camera.id} /> : null;
}

function CameraStill({ id }: { id: string }) {
  const { node, isLive } = useRoom();
  const frame = useRef<HTMLDivElement>(null);
  const isWanted = useWidthOnScreen(frame) > 0 && isLive.value;
  const [turn, setTurn] = useState(0);
  const [shownTurn, setShownTurn] = useState<number | null>(null);
  useEffect(() => {
    if (!isWanted) return;
    const next = () => document.hidden || setTurn(Math.floor(Date.now() / EVERY_MS));
    next();
    const timer = setInterval(next, EVERY_MS);
    return () => clearInterval(timer);
  }, [isWanted]);
  // A picture that could not be renewed would pass for a recent one.
  const isRecent = isWanted && shownTurn !== null && turn - shownTurn <= 2;
  return (
    <div class="picture" ref={frame}>
      {turn > 0 && (
        <img
          alt={`What the camera ${id} shows`}
          src={`${apiOf(node)}/cameras/${encodeURIComponent(id)}/still?turn=${turn}`}
          onLoad={() => setShownTurn(turn)}
          onError={() => setShownTurn(null)}
        />
      )}
      {!isRecent && <p>There is no recent picture.</p>}
    </div>
  );
}
