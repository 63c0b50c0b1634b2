import { useEffect, useState } from "preact/hooks";
import { useRoom } from "../live/connection";
import { Problem } from "./client";

/** Loads anew when `key` changes and when the server comes back, keeping what it had meanwhile. */
export function useFetched<T>(load: () => Promise<T>, key = "") {
  const [state, setState] = useState<{ value?: T; problem?: Problem }>({});
  const live = useRoom().isLive.value;
  useEffect(() => {
    if (!live) return;
    let wanted = true;
    load().then(
      (value) => wanted && setState({ value }),
      (error) => wanted && setState(({ value }) => ({ value, problem: Problem.from(error) })),
    );
    return () => {
      wanted = false;
    };
  }, [key, live]);
  return state;
}
