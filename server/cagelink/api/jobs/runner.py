"""Runs each job in a process of its own, where it delays no request and can be cancelled."""

import asyncio
import logging
import secrets
import shutil
from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, Field, ValidationError

from cagelink.api.jobs.space import Space
from cagelink.errors import CagelinkError, Conflict, DiskFailure, NotFound, Unavailable
from cagelink.models.views import View
from cagelink.runtime.logs import flush_log
from cagelink.runtime.worker import REPORT_S, Worker, throttled
from cagelink.store.durable import replace_file

log = logging.getLogger(__name__)

MAX_IDLE_S = 120.0  # a card or a share may have to wake first
MAX_CPU_S = 4 * 3600.0  # some steps of an analysis report no progress
_MAX_RUNNING, _MAX_UNFINISHED, _MAX_KEPT = 2, 32, 64
MAX_REPORTS = 500


class Job(View):
    """A job is long work, such as an import or an export, that goes on after its request."""

    id: str
    kind: str
    about: str | None = Field(
        description="The recording that it works on, or `subject/ID` or `study/ID`."
    )
    started: datetime
    state: Literal["waiting", "running", "done", "failed"] = "waiting"
    progress: float = Field(default=0, description="From 0 to 1.")
    problem: str | None = None
    field: str | None = Field(default=None, description="The option that the problem is about.")
    files: list[str] = Field(default=[], description="What it made, for download.")
    has_video: bool = Field(default=False, description="Its files need a token that may see video.")
    result: Any = Field(
        default=None, description="The route that started the job says what this holds."
    )


def _failure(error: CagelinkError) -> dict[str, Any]:
    problem = f"{error.cause} {error.remedy}".strip()
    return {"state": "failed", "problem": problem, "field": error.field}


def _work(pipe: Connection, function: Callable[..., BaseModel], arguments: tuple[Any, ...]) -> None:
    report = throttled(pipe.send)

    def progress(done: int, total: int) -> None:
        if total:
            report({"progress": min(1, done / total)})

    try:
        result = function(*arguments, progress)
        pipe.send({"state": "done", "progress": 1, "result": result.model_dump(mode="json")})
    except CagelinkError as error:
        pipe.send(_failure(error))
    except Exception as error:
        log.exception("A job failed")
        flush_log()  # this process is killed once it has answered
        pipe.send(_failure(CagelinkError(f"It failed unexpectedly ({error!r}).", "Report this.")))


@dataclass
class _Entry:
    job: Job
    folder: Path | None
    tidy: Callable[[], None] | None
    is_report: bool = False
    task: asyncio.Task[None] | None = None
    """None for a report from before a restart."""

    @property
    def is_finished(self) -> bool:
        return not self.task or self.task.done()


def _stored_reports(reports: Path) -> list[_Entry]:
    """Read the finished reports, oldest first, and remove what a crash left half made."""
    found = []
    for folder in reports.glob("*/"):
        try:
            job = Job.model_validate_json(folder.with_suffix(".json").read_bytes())
            found.append(_Entry(job, folder, None, is_report=True))
        except FileNotFoundError:
            _remove(folder)
        except (OSError, ValidationError) as error:
            log.warning("The report in %s is not listed: %s", folder, error)
    return sorted(found, key=lambda entry: entry.job.started)


class Jobs:
    """This runs the jobs, a few at a time, and forgets them when the web process restarts."""

    def __init__(self, folder: Path, space: Space, reports: Path | None = None) -> None:
        self._folder, self._space = folder, space
        self._reports = reports or folder / "reports"
        self._entries = {entry.job.id: entry for entry in _stored_reports(self._reports)}
        self._slots = asyncio.Semaphore(_MAX_RUNNING)

    def new_folder(self, *, report: bool = False) -> Path:
        """Return a path for a job's files. The folder is made when the job runs."""
        return (self._reports if report else self._folder) / secrets.token_hex(8)

    def start(
        self,
        kind: str,
        function: Callable[..., BaseModel],
        *arguments: Any,
        about: str | None = None,
        folder: Path | None = None,
        tidy: Callable[[], None] | None = None,
        awaiting: Callable[[], Awaitable[Any]] | None = None,
        has_video: bool = False,
    ) -> Job:
        """Queue a job. Its function is called with the arguments and then a progress callback.

        What it leaves in `folder` can be downloaded. If it writes elsewhere, `tidy` removes what it
        leaves when it is killed. A job that has either is stopped before it fills the disk.
        If it needs other rooms, `awaiting` asks them first, and its result is one more argument.
        """
        finished = [key for key, entry in self._entries.items() if entry.is_finished]
        if len(self._entries) - len(finished) >= _MAX_UNFINISHED:
            raise Conflict(f"{_MAX_UNFINISHED} jobs are unfinished.", "Wait, or cancel some.")
        reports = [key for key in finished if self._entries[key].is_report]
        others = [key for key in finished if not self._entries[key].is_report]
        for key in reports[:-MAX_REPORTS] + others[:-_MAX_KEPT]:
            self.cancel(key)
        job = Job(id=secrets.token_hex(6), kind=kind, about=about, started=datetime.now(UTC))
        job.has_video = has_video
        entry = self._entries[job.id] = _Entry(job, folder, tidy)
        entry.task = asyncio.create_task(self._run(entry, function, arguments, awaiting))
        return job

    def all(self) -> list[Job]:
        return [entry.job.model_copy(update={"result": None}) for entry in self._entries.values()]

    def find(self, key: str) -> Job:
        if key not in self._entries:
            raise NotFound(f"There is no job {key!r}.", "Start it again.")
        return self._entries[key].job

    def file(self, key: str, name: str) -> Path:
        job, folder = self.find(key), self._entries[key].folder
        if not (folder and name in job.files):
            raise NotFound(f"The job has no file {name!r}.", "Choose one of its `files`.")
        return folder / name

    def cancel(self, key: str) -> None:
        self.find(key)
        entry, loop = self._entries.pop(key), asyncio.get_running_loop()
        if entry.task:
            entry.task.cancel()
            entry.task.add_done_callback(
                lambda _: loop.run_in_executor(None, _remove, entry.folder)
            )
        else:
            loop.run_in_executor(None, _remove, entry.folder)

    async def _run(
        self,
        entry: _Entry,
        function: Callable[..., BaseModel],
        arguments: tuple[Any, ...],
        awaiting: Callable[[], Awaitable[Any]] | None,
    ) -> None:
        job, outcome = entry.job, {}
        if awaiting:  # without a slot, or two rooms could wait for each other
            try:
                arguments = *arguments, await awaiting()
            except Exception as error:
                log.exception("A job failed")
                job.state, job.problem = (
                    "failed",
                    f"It failed unexpectedly ({error!r}). Report this.",
                )
                return
        async with self._slots:
            job.state = "running"
            worker = None
            try:
                await self._prepare(entry)
                worker = Worker("job", _work, function, arguments, niceness=10)
                outcome = await self._follow(entry, worker)
            except CagelinkError as error:
                outcome = _failure(error)
            except (EOFError, OSError):
                outcome = _failure(CagelinkError("Its process died.", "Check the free memory."))
            finally:
                if worker:
                    worker.kill()
                done = outcome.get("state") == "done"
                job.files = await asyncio.to_thread(_close, entry, worker, done)
        if done and entry.folder and entry.folder.parent == self._reports:
            entry.is_report = True
            await asyncio.to_thread(_store_report, entry.folder, job.model_copy(update=outcome))
        for name, value in outcome.items():
            setattr(job, name, value)

    async def _prepare(self, entry: _Entry) -> None:
        if entry.folder or entry.tidy:
            await self._space.require()
        try:
            if entry.folder:
                entry.folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise DiskFailure.from_os(error) from error

    async def _follow(self, entry: _Entry, worker: Worker) -> dict[str, Any]:
        watch = worker.watch(MAX_IDLE_S, MAX_CPU_S)
        while True:
            # The watch goes on during a read, since a worker can stall halfway through a report.
            reading = asyncio.ensure_future(asyncio.to_thread(worker.pipe.recv))
            try:
                while not reading.done():
                    if how := watch.poll():
                        cause = f"The process of this {entry.job.kind} job {how}, and was ended."
                        log.error("%s", cause)
                        raise Unavailable(cause, "Check the disks that it uses, and try again.")
                    if entry.folder or entry.tidy:
                        await self._space.require()
                    await asyncio.wait([reading], timeout=REPORT_S)
                report: dict[str, Any] = reading.result()
            finally:
                if not reading.cancel():
                    reading.exception()
            if "state" in report:
                return report
            entry.job.progress = report["progress"]
            watch.on_progress()


def _store_report(folder: Path, job: Job) -> None:
    try:
        replace_file(folder.with_suffix(".json"), job.model_dump_json().encode())
    except OSError as error:
        log.error("The report %s will not outlast a restart: %s", job.id, error)


def _remove(folder: Path | None) -> None:
    if folder:
        with suppress(OSError):  # only a report has one
            folder.with_suffix(".json").unlink()
        shutil.rmtree(folder, ignore_errors=True)


def _close(entry: _Entry, worker: Worker | None, done: bool) -> list[str]:
    """End a job's process, and return the names of the files that are kept."""
    if worker:
        worker.end()
    if done:
        return sorted(file.name for file in entry.folder.iterdir()) if entry.folder else []
    _remove(entry.folder)
    if entry.tidy:
        with suppress(OSError):  # the next job of its kind tries again
            entry.tidy()
    return []
