"""Starts the detections that studies ask for, as their recordings finish."""

import asyncio
import logging
import math
from dataclasses import dataclass
from pathlib import Path

from cagelink.api.jobs.runner import Job, Jobs
from cagelink.errors import CagelinkError
from cagelink.ipc import messages as m
from cagelink.ipc.transport import EngineLink
from cagelink.offline.detecting import detect
from cagelink.revisions import digest
from cagelink.store.format.study import Study
from cagelink.store.index.recordings import index_of
from cagelink_drivers import host_time

log = logging.getLogger(__name__)

JOB_KIND = "detection"
_POLL_S, _RETRY_S = 3.0, 3600.0


async def subjects_of(study: str, data: Path, engine: EngineLink) -> list[str]:
    """Return a study's subjects, with those that were recorded in it and have since left."""
    members = await engine.ask(m.ListSubjects(study=study))
    recorded = await asyncio.to_thread(index_of(data).subjects_of_study, study)
    return sorted({*recorded, *(subject.id for subject in members)})


def _revisions(data: Path, study: Study, subjects: list[str]) -> dict[str, str]:
    """Return a digest for each subject, of all that its detection depends on."""
    finished: dict[str, list[tuple[str, str]]] = {}
    for each in index_of(data).of_subjects(subjects):
        if each.subject and each.state != "recording":
            finished.setdefault(each.subject, []).append((each.id, each.content))
    return {key: digest([study.detect, study.parameters, each]) for key, each in finished.items()}


@dataclass
class _Done:
    revision: str
    job: Job
    started_at: float

    def holds_for(self, revision: str) -> bool:
        retry_at = self.started_at + _RETRY_S if self.job.state == "failed" else math.inf
        return revision == self.revision and host_time() < retry_at


class Detections:
    """This runs one detection at a time, so that people's own jobs always find a free place.

    After a restart it goes through every subject once more, which the cache makes cheap.
    """

    def __init__(self, data: Path, engine: EngineLink, jobs: Jobs) -> None:
        self._data, self._engine, self._jobs = data, engine, jobs
        self._done: dict[tuple[str, str], _Done] = {}
        self._last: Job | None = None

    async def keep_up(self) -> None:
        while True:
            await asyncio.sleep(_POLL_S)
            try:
                if not self._is_busy():
                    await self._start_next()
            except (CagelinkError, OSError) as error:
                log.warning("No detection could be started: %s", error)
                await asyncio.sleep(20 * _POLL_S)

    def _is_busy(self) -> bool:
        unfinished = (job.id for job in self._jobs.all() if job.state in ("waiting", "running"))
        return bool(self._last and self._last.id in unfinished)

    async def _start_next(self) -> None:
        for study in await self._engine.ask(m.ListStudies()):
            if not study.detect:
                continue
            subjects = await subjects_of(study.id, self._data, self._engine)
            revisions = await asyncio.to_thread(_revisions, self._data, study, subjects)
            due = [
                subject
                for subject, revision in revisions.items()
                if not ((done := self._done.get((study.id, subject))) and done.holds_for(revision))
            ]
            if due:
                arguments = self._data, due, study.detect, study.parameters
                job = self._last = self._jobs.start(JOB_KIND, detect, *arguments)
                for subject in due:
                    self._done[study.id, subject] = _Done(revisions[subject], job, host_time())
                return
