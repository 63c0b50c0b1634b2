/** Feeds fragments of MP4 to a video element, through Media Source Extensions. */

import { Problem } from "../api/client";
import type { Schemas } from "../api/types";

export type Mp4 = Schemas["Mp4"];

// An iPhone has only the managed kind.
const Source =
  window.MediaSource ?? (window as { ManagedMediaSource?: typeof MediaSource }).ManagedMediaSource;

/** Waits for an event. An error, or a new source for the element, ends the wait too. */
export const eventOf = (target: EventTarget, name: string) =>
  new Promise<void>((resolve, reject) => {
    const over = new AbortController();
    const on = (kind: string, end: () => void) =>
      target.addEventListener(kind, () => end() ?? over.abort(), { signal: over.signal });
    on(name, resolve);
    on("error", () => reject(new Problem("This browser could not play the video.")));
  });

const bytesOf = (base64: string) => Uint8Array.from(atob(base64), (each) => each.charCodeAt(0));

/** A feed plays one run of frames. Its first frame is at the element's time zero. */
export class Feed {
  private constructor(
    private readonly source: MediaSource,
    private readonly buffer: SourceBuffer,
  ) {}

  static async open(video: HTMLVideoElement, mp4: Mp4): Promise<Feed> {
    const type = `video/mp4; codecs="${mp4.codec}"`;
    if (!Source?.isTypeSupported(type)) {
      throw new Problem(`This browser cannot play H.264 (${mp4.codec}). Try Chrome or Edge.`);
    }
    const source = new Source();
    video.disableRemotePlayback = true;
    video.src = URL.createObjectURL(source);
    await eventOf(source, "sourceopen");
    URL.revokeObjectURL(video.src);
    const feed = new Feed(source, source.addSourceBuffer(type));
    feed.buffer.timestampOffset = -mp4.media_s;
    await feed.append(mp4.header);
    await feed.append(mp4.fragments);
    return feed;
  }

  append(base64: string): Promise<void> {
    this.buffer.appendBuffer(bytesOf(base64));
    return eventOf(this.buffer, "updateend");
  }

  forgetBefore(timeS: number): Promise<void> {
    this.buffer.remove(0, timeS);
    return eventOf(this.buffer, "updateend");
  }

  end(): void {
    this.source.endOfStream();
  }
}
