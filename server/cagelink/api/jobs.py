"""Long work, each piece in a process of its own: it delays no request, and can be cancelled."""

import asyncio
import multiprocessing
import os
import secrets
import threading
import traceback
from collections.abc import Callable
from multiprocessing.connection import Connection
from typing import Any, Literal

from pydantic import BaseModel, Field

from cagelink.engine.children import become_child
from cagelink.engine.views import View
from cagelink.errors import CagelinkError, Conflict, NotFound

_AT_ONCE, _MOST_UNFINISHED, _MOST_KEPT = 2, 32, 64


class Job(View):
    id: str
    kind: str
    state: Literal["waiting", "running", "done", "failed"] = "waiting"
    progress: float = Field(default=0, description="From 0 to 1.")
    problem: str | None = None
    result: Any = Field(default=None, description="As the route that started it says.")


def _work(pipe: Connection, function: Callable[..., BaseModel], arguments: tuple[Any, ...]) -> None:
    become_child(niceness=10)
    threading.Thread(target=_follow_parent, daemon=True).start()
    try:
        result = function(*arguments, lambda done, total: pipe.send({"progress": done / total}))
        pipe.send({"state": "done", "progress": 1, "result": result.model_dump(mode="json")})
    except CagelinkError as error:
        pipe.send({"state": "failed", "problem": str(error)})
    except Exception as error:
        traceback.print_exc()
        pipe.send(
            {"state": "failed", "problem": f"It failed unexpectedly ({error!r}). Report this."}
        )


def _follow_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
    os._exit(1)


class Jobs:
    """They are forgotten when the web process restarts."""

    def __init__(self) -> None:
        self._jobs: dict[str, tuple[Job, asyncio.Task[None]]] = {}
        self._turns = asyncio.Semaphore(_AT_ONCE)

    def start(self, kind: str, function: Callable[..., BaseModel], *arguments: Any) -> Job:
        """The function takes a progress callback after these arguments."""
        finished = [key for key, (_, task) in self._jobs.items() if task.done()]
        if len(self._jobs) - len(finished) >= _MOST_UNFINISHED:
            raise Conflict(f"{_MOST_UNFINISHED} jobs are unfinished.", "Wait, or cancel some.")
        for key in finished[:-_MOST_KEPT]:
            del self._jobs[key]
        job = Job(id=secrets.token_hex(6), kind=kind)
        self._jobs[job.id] = job, asyncio.create_task(self._run(job, function, arguments))
        return job

    def all(self) -> list[Job]:
        return [job.model_copy(update={"result": None}) for job, _ in self._jobs.values()]

    def find(self, key: str) -> Job:
        if key not in self._jobs:
            raise NotFound(f"There is no job {key!r}.", "Start it again.")
        return self._jobs[key][0]

    def cancel(self, key: str) -> None:
        self.find(key)
        self._jobs.pop(key)[1].cancel()

    async def _run(
        self, job: Job, function: Callable[..., BaseModel], arguments: tuple[Any, ...]
    ) -> None:
        async with self._turns:
            context = multiprocessing.get_context("spawn")
            ours, theirs = context.Pipe(duplex=False)
            process = context.Process(target=_work, args=(theirs, function, arguments))
            job.state = "running"
            try:
                with theirs:
                    process.start()
                while job.state == "running":
                    for name, value in (await asyncio.to_thread(ours.recv)).items():
                        setattr(job, name, value)
            except (EOFError, OSError):
                job.state, job.problem = (
                    "failed",
                    "Its process died. Check the machine's free memory.",
                )
            finally:
                if process.pid:
                    process.kill()
                    await asyncio.to_thread(process.join)
