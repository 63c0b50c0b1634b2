import { useEffect, useLayoutEffect, useRef, useState } from "preact/hooks";
import type { Clock } from "../review/clockTime";
import type { Edges } from "../review/shading";
import type { SampleSource } from "../review/source";
import { rounded, type Viewport } from "../review/span";
import { ProblemNote } from "../shell/ProblemNote";
import { useShortcuts } from "../shell/shortcuts";
import { Choice } from "../traces/Choice";
import { changeSettings, chosenSetting, numberSetting } from "../viewSettings";
import { ClipButton } from "./ClipButton";
import { Player } from "./player";

const SPEEDS = [0.25, 0.5, 1, 2, 4, 8];
const AFTER_A_MOVE_MS = 300;
const AROUND_AN_EVENT_S = 5;

interface Props {
  source: SampleSource;
  viewport: Viewport;
  clock: Clock;
  /** These are the edges of the event under review, if there is one. */
  event?: Edges;
}

/** Shows the picture at the cursor. It takes no room until the source is found to have video. */
export function VideoPanel({ source, viewport, clock, event }: Props) {
  const view = numberSetting("camera") ?? 0;
  const { startS, spanS } = viewport.now();
  const cursorS = viewport.cursorS();
  const marked = useRef<number | null>(null);
  const load = (atS: number) => source.video(atS, view);
  function moved(timeS: number) {
    const now = viewport.now();
    marked.current = rounded(timeS);
    viewport.mark(timeS);
    const isInView = timeS >= now.startS && timeS <= now.startS + now.spanS;
    if (!isInView) viewport.show(timeS - (timeS < now.startS ? 0.9 : 0.1) * now.spanS, now.spanS);
  }
  const [player] = useState(() => new Player(document.createElement("video"), load, moved));
  const speed = chosenSetting("speed", SPEEDS) ?? 1;
  Object.assign(player, { load, moved, speed });

  const atS = cursorS ?? event?.startS ?? (viewport.following() ? viewport.firstS : startS);
  useLayoutEffect(() => {
    if (atS === marked.current) return;
    marked.current = null;
    if (cursorS !== null) return player.seek(atS);
    const timer = setTimeout(() => player.seek(atS), event ? 0 : AFTER_A_MOVE_MS);
    return () => clearTimeout(timer);
  }, [atS]);
  const shownView = useRef(view);
  useEffect(() => {
    if (shownView.current !== view) player.reload(atS);
    shownView.current = view;
  }, [view]);
  useEffect(() => () => player.pause(), []);

  const cameras = player.cameras.value;
  if (!cameras.length) return null;
  const clip = event
    ? { startS: event.startS - AROUND_AN_EVENT_S, stopS: event.stopS + AROUND_AN_EVENT_S }
    : { startS, stopS: startS + spanS };
  return (
    <section class="video" aria-label="Video" aria-busy={player.isBusy.value}>
      <Picture player={player} />
      <div class="stack">
        <Controls player={player} />
        <div class="row">
          <Choice
            label="Speed"
            value={speed}
            options={SPEEDS.map((each) => [each, `${each}×`])}
            choose={(speed) => changeSettings({ speed })}
          />
          {cameras.length > 1 && (
            <Choice
              label="Camera"
              value={Math.min(view, cameras.length - 1)}
              options={cameras.map((name, place) => [place, name])}
              choose={(camera) => changeSettings({ camera })}
            />
          )}
        </div>
        {player.frameS.value !== null && (
          <p class="hint">
            This frame is from {clock.dateAndTime(player.frameS.value, 3)} {clock.zone}.
          </p>
        )}
        <ClipButton
          piece={player.piece.value}
          camera={cameras[Math.min(view, cameras.length - 1)]}
          what={event ? "this event" : "the span in view"}
          {...clip}
        />
        <ProblemNote problem={player.problem.value} />
      </div>
    </section>
  );
}

function Picture({ player }: { player: Player }) {
  const frame = useRef<HTMLDivElement>(null);
  useLayoutEffect(() => frame.current?.prepend(player.video), []);
  const note = player.isBusy.value ? "Loading…" : "There is no video at this moment.";
  return (
    <div class="picture" ref={frame}>
      {player.frameS.value === null && <p>{note}</p>}
    </div>
  );
}

function Controls({ player }: { player: Player }) {
  const isPlaying = player.isPlaying.value;
  const actions: [name: string, key: string, act: () => void][] = [
    ["Frame back", ",", () => player.step(-1)],
    [isPlaying ? "Pause" : "Play", "k", () => (isPlaying ? player.pause() : player.play())],
    ["Frame on", ".", () => player.step(1)],
  ];
  useShortcuts(Object.fromEntries(actions.map(([, key, act]) => [key, act])));
  return (
    <div class="row">
      {actions.map(([name, key, act]) => (
        <button key={key} type="button" onClick={act}>
          {name} <kbd>{key.toUpperCase()}</kbd>
        </button>
      ))}
    </div>
  );
}
