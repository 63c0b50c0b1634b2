/** Keeps each room's list of cameras, which all the cards of a wall share. */

import { type Signal, signal } from "@preact/signals";
import { useEffect } from "preact/hooks";
import { answer } from "../api/client";
import { me } from "../api/person";
import type { Schemas } from "../api/types";
import { useRoom } from "../live/connection";
import type { Room } from "../live/room";

export type Camera = Schemas["CameraView"];

const REFRESH_MS = 5000;
const lists = new WeakMap<Room, { cameras: Signal<Camera[]>; askedMs: number }>();

/** Returns the cameras that show a device, if the person may see video. */
export function useCamerasOf(device: string): Camera[] {
  const room = useRoom();
  const list = lists.get(room) ?? { cameras: signal([]), askedMs: 0 };
  lists.set(room, list);
  const isWanted = Boolean(me.value?.video) && room.isLive.value;
  useEffect(() => {
    if (!isWanted) return;
    function refresh() {
      if (document.hidden || Date.now() - list.askedMs < REFRESH_MS) return;
      list.askedMs = Date.now();
      answer(room.api.GET("/api/v1/cameras")).then(
        (cameras) => {
          if (JSON.stringify(cameras) !== JSON.stringify(list.cameras.peek())) {
            list.cameras.value = cameras;
          }
        },
        () => null, // a room of release 0.2.0 has no cameras
      );
    }
    refresh();
    const timer = setInterval(refresh, REFRESH_MS / 2);
    return () => clearInterval(timer);
  }, [room, isWanted]);
  return me.value?.video ? list.cameras.value.filter((each) => each.devices.includes(device)) : [];
}
