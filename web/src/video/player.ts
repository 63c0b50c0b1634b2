/** Shows the frame of any moment of stored video, and plays on from there, piece by piece. */

import { signal } from "@preact/signals";
import { Problem } from "../api/client";
import type { Schemas } from "../api/types";
import { eventOf, Feed } from "./media";

export type Playback = Schemas["Playback"];
type Piece = Schemas["Piece"];

const SLACK_S = 0.001; // the address rounds the cursor

const holds = (piece: Piece | null, atS: number): piece is Piece =>
  piece !== null && (piece.time_s[0] ?? 0) <= atS + SLACK_S && atS + SLACK_S < piece.stop_s;

const frameAt = ({ time_s }: Piece, atS: number) =>
  Math.max(
    0,
    time_s.findLastIndex((each) => each <= atS + SLACK_S),
  );

export class Player {
  readonly cameras = signal<string[]>([]);
  readonly piece = signal<Piece | null>(null);
  /** This is the time of the frame in view. It is null in a gap. */
  readonly frameS = signal<number | null>(null);
  readonly isBusy = signal(true);
  readonly isPlaying = signal(false);
  readonly problem = signal<Problem | undefined>(undefined);
  speed = 1;
  private moves: (() => Promise<void>)[] = [];
  private isMoving = false;
  private atS = 0;
  private ahead: [atS: number, reply: Promise<Playback>] | null = null;

  /** `moved` is told of each frame that a step or playback has reached. */
  constructor(
    readonly video: HTMLVideoElement,
    public load: (atS: number) => Promise<Playback>,
    public moved: (timeS: number) => void,
  ) {
    Object.assign(video, { muted: true, playsInline: true });
    video.addEventListener("ended", () => this.isPlaying.peek() && this.queue(() => this.goOn()));
  }

  /** Shows the frame that stood at a moment. Moves that have not begun are dropped. */
  seek(atS: number): void {
    this.moves = [];
    this.queue(() => this.show(atS));
  }

  /** Forgets what was loaded, as for another camera. */
  reload(atS: number): void {
    this.queue(() => {
      this.piece.value = this.ahead = null;
      return this.show(atS);
    });
  }

  step(direction: 1 | -1): void {
    this.pause();
    this.queue(async () => {
      const [piece, nowS] = [this.piece.peek(), this.frameS.peek()];
      if (nowS === null || !piece) return direction > 0 ? this.showNext(this.atS) : undefined;
      const nextS = piece.time_s[frameAt(piece, nowS) + direction];
      if (direction > 0) return this.showNext(nextS ?? piece.stop_s);
      await this.show(nextS ?? nowS - 3 * SLACK_S);
      this.moved(this.frameS.peek() ?? this.atS);
    });
  }

  play(): void {
    this.isPlaying.value = true;
    this.queue(() => this.showNext(this.atS));
    const follow = () => {
      if (!this.isPlaying.peek()) return;
      requestAnimationFrame(follow);
      const piece = this.piece.peek();
      if (this.isMoving || !piece) return;
      this.video.playbackRate = this.speed;
      const timeS = piece.time_s[frameAt(piece, (piece.time_s[0] ?? 0) + this.video.currentTime)];
      if (timeS === undefined || timeS === this.frameS.peek()) return;
      this.atS = this.frameS.value = timeS;
      this.moved(timeS);
    };
    follow();
  }

  /** Stops on the very frame that the cursor is at. */
  pause(): void {
    if (!this.isPlaying.peek()) return;
    this.isPlaying.value = false;
    this.video.pause();
    this.queue(() => this.show(this.atS));
  }

  private async queue(move: () => Promise<void>): Promise<void> {
    this.moves.push(move);
    if (this.isMoving) return;
    this.isMoving = this.isBusy.value = true;
    for (let next = this.moves.shift(); next; next = this.moves.shift()) {
      try {
        await next();
        this.problem.value = undefined;
      } catch (error) {
        this.problem.value = Problem.from(error);
        this.piece.value = this.frameS.value = this.ahead = null;
        this.isPlaying.value = false;
      }
    }
    this.isMoving = this.isBusy.value = false;
  }

  private goOn(): Promise<void> {
    const piece = this.piece.peek();
    // Fast playback skips frames, but must end on the last one if nothing follows it.
    this.atS = this.frameS.value = piece?.time_s.at(-1) ?? this.atS;
    this.moved(this.atS);
    return this.showNext(piece?.stop_s ?? this.atS);
  }

  /** Shows a moment, or the first frame after it if it lies in a gap. At the end it stays. */
  private async showNext(atS: number): Promise<void> {
    const piece = await this.pieceFor(atS);
    if (!piece || piece.stop_s <= atS + SLACK_S) return this.pause();
    await this.show(Math.max(atS, piece.time_s[0] ?? atS));
    this.moved(this.frameS.peek() ?? atS);
  }

  /** Returns the piece that holds a moment or follows it, which is then in the element. */
  private async pieceFor(atS: number): Promise<Piece | null> {
    const loaded = this.piece.peek();
    if (holds(loaded, atS)) return loaded;
    const { cameras, piece } = await (this.ahead?.[0] === atS ? this.ahead[1] : this.load(atS));
    this.ahead = null;
    if (cameras.length) this.cameras.value = cameras;
    if (!piece) return null;
    (await Feed.open(this.video, piece.mp4)).end();
    if (!this.video.readyState) await eventOf(this.video, "loadedmetadata");
    this.piece.value = piece;
    return piece;
  }

  private async show(atS: number): Promise<void> {
    this.atS = atS;
    const piece = await this.pieceFor(atS);
    if (!holds(piece, atS)) {
      this.frameS.value = null;
      if (this.isPlaying.peek()) await this.showNext(atS);
      return;
    }
    const frame = frameAt(piece, atS);
    const [firstS = 0, startS = 0] = [piece.time_s[0], piece.time_s[frame]];
    // At a frame's very start, a browser's rounding can show the one before.
    const middleS = (startS + (piece.time_s[frame + 1] ?? piece.stop_s)) / 2;
    this.video.currentTime = Math.min(middleS - firstS, this.video.duration - SLACK_S);
    await eventOf(this.video, "seeked");
    this.frameS.value = startS;
    if (!this.isPlaying.peek()) return;
    this.ahead = [piece.stop_s, this.load(piece.stop_s)];
    this.ahead[1].catch(() => null); // it is reported when its turn comes
    this.video.play().catch(() => null); // a pause has overtaken it
  }
}
