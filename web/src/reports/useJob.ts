import { useEffect, useRef, useState } from "preact/hooks";
import { answer, api, Problem, withId } from "../api/client";
import type { Schemas } from "../api/types";

const POLL_MS = 300;

type Job<Result> = Omit<Schemas["Job"], "result"> & { result: Result | null };

/** Follows one job at a time. Starting another, or leaving the page, cancels an unfinished one. */
export function useJob<Result>() {
  const [job, setJob] = useState<Job<Result> | null>(null);
  const turn = useRef(0);

  function cancel() {
    turn.current++;
    setJob(null);
  }
  useEffect(() => cancel, []);

  async function follow(started: Job<Result>, mine: number) {
    let latest = started;
    try {
      while (latest.state === "waiting" || latest.state === "running") {
        if (turn.current !== mine) return await api.DELETE("/api/v1/jobs/{id}", withId(latest.id));
        setJob(latest);
        await new Promise((wake) => setTimeout(wake, POLL_MS));
        latest = (await answer(api.GET("/api/v1/jobs/{id}", withId(latest.id)))) as Job<Result>;
      }
    } catch (error) {
      latest = { ...latest, state: "failed", problem: Problem.from(error).message };
    }
    if (turn.current === mine) setJob(latest);
  }

  /** Throws if the server refuses it, and otherwise returns at once. */
  async function start(request: Promise<Job<Result>>) {
    cancel();
    const mine = turn.current;
    follow(await request, mine);
  }

  return { job, start, cancel };
}
