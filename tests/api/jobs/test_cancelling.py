"""A job that is cancelled is killed where it stands, and leaves nothing."""

import asyncio
import multiprocessing
import threading

import numpy as np
import pytest

from cagelink.api.jobs.runner import Jobs
from cagelink.api.jobs.uploads import Uploads
from cagelink.api.routes.exports import start_export
from cagelink.api.routes.imports import NewImport, start_import
from cagelink.exchange.exports.choice import ExportChoice
from cagelink.store.catalogue import Catalogue
from tests.support.recordings import batches_of, sealed
from tests.support.server import eventually


class Roomy:
    async def require(self, more_bytes=0):
        pass


def stall_midway(function, stalled, *arguments):
    def progress(done, total):
        if done > total / 2:
            stalled.touch()
            threading.Event().wait()

    return function(*arguments[:-1], progress)


class Stalling(Jobs):
    def __init__(self, folder):
        super().__init__(folder / "data/scratch", Roomy())
        self.stalled = folder / "stalled"

    def start(self, kind, function, *arguments, **more):
        return super().start(kind, stall_midway, function, self.stalled, *arguments, **more)


@pytest.fixture
def jobs(tmp_path):
    return Stalling(tmp_path)


async def cancel_midway(jobs, job, folder, draft):
    """Its `draft` is in the folder, and afterwards nothing is."""
    others = set(multiprocessing.active_children())
    try:
        await asyncio.to_thread(eventually, lambda: jobs.stalled.exists() or job.problem)
        assert (job.problem, any(folder.glob(draft))) == (None, True)
    finally:
        jobs.cancel(job.id)
    await asyncio.to_thread(eventually, lambda: not any(folder.iterdir()))
    assert set(multiprocessing.active_children()) <= others


async def test_a_cancelled_export(tmp_path, jobs):
    sealed(data := tmp_path / "data", batches_of(range(2000), 1000))
    job = await start_export("test", ExportChoice(format="csv"), Catalogue(data), jobs, None)
    await cancel_midway(jobs, job, data / "scratch", "*/*/export.csv")


async def test_a_cancelled_import(tmp_path, jobs):
    (catalogue := Catalogue(tmp_path / "data")).folder.mkdir(parents=True)
    uploads = Uploads(tmp_path / "uploads", Roomy())
    np.save(uploads.find(key := await uploads.begin()) / "a.npy", np.arange(99))
    asked = NewImport(upload=key, options={"rate_hz": 100})
    job = await start_import(asked, catalogue, uploads, jobs)
    await cancel_midway(jobs, job, catalogue.folder, "*/draft-0")
