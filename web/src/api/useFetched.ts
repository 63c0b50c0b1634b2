import { useEffect, useState } from "preact/hooks";
import { useRoom } from "../live/connection";
import { Problem } from "./client";

/** Loads anew when `key` changes and when the server comes back, keeping what it had meanwhile. */
export function useFetched<T>(load: () => Promise<T>, key = "") {
  const [state, setState] = useState<{ value?: T; problem?: Problem }>({});
  const [reloads, setReloads] = useState(0);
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
  }, [key, live, reloads]);
  return { ...state, reload: () => setReloads((count) => count + 1) };
}

/** Reloads so long after each reply, for what no status announces. */
export function usePolling(
  { value, problem, reload }: ReturnType<typeof useFetched>,
  afterMs: number | false | undefined,
): void {
  useEffect(() => {
    if (!afterMs) return;
    const timer = setTimeout(reload, afterMs);
    return () => clearTimeout(timer);
  }, [value, problem]);
}
