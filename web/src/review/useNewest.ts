import { useEffect, useRef, useState } from "preact/hooks";
import { Problem } from "../api/client";
import { isLive } from "../live/connection";

/**
 * Loads anew when `key` changes, one request at a time, skipping keys that came and went meanwhile.
 * Cancelling each instead would leave the server working on them all.
 */
export function useNewest<T>(load: (signal: AbortSignal) => Promise<T>, key: string | null) {
  const [state, setState] = useState<{ key?: string; value?: T; problem?: Problem }>({});
  const [leaving] = useState(() => new AbortController());
  const busy = useRef(false);
  const live = isLive.value;
  useEffect(() => () => leaving.abort(), []);
  useEffect(() => {
    if (live) setState((last) => (last.problem ? { value: last.value } : last));
  }, [live]);
  useEffect(() => {
    if (key === null || key === state.key || busy.current || !live) return;
    busy.current = true;
    load(leaving.signal)
      .then(
        (value) => ({ key, value }),
        (error) => ({ key, value: state.value, problem: Problem.from(error) }),
      )
      .then((next) => {
        busy.current = false;
        setState(next);
      });
  }, [key, state, live]);
  return { value: state.value, problem: state.problem, loading: key !== state.key };
}
