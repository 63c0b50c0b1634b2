"""Rig checks, which measure a lab's own loggers and outputs with no animal on them."""

import asyncio
from contextlib import suppress

from fastapi import APIRouter
from fastapi.responses import HTMLResponse
from pydantic import Field

from cagelink.api.access.policy import needs
from cagelink.api.context import Asked, Engine, Folder, Running, Who
from cagelink.api.jobs.rig_steps import StepRunner
from cagelink.api.jobs.runner import Job
from cagelink.api.routes.jobs import INERT
from cagelink.errors import Conflict, Damaged
from cagelink.ipc import messages as m
from cagelink.models.rig_check import RigCheck, Step, StepResult
from cagelink.offline.rig_check import sheets
from cagelink.offline.rig_check.judging import judge
from cagelink_drivers import Options

router = APIRouter(prefix="/rig-checks", tags=["rig checks"])

_KIND, _MAX_LISTED = "rig-check", 100
_starting = asyncio.Lock()


class NewRigCheck(Options):
    notes: str = Field(default="", max_length=2000, description="These go on the sheet.")


class StepJob(Job):
    result: StepResult | None = None


@router.get("")
def list_rig_checks(folder: Folder) -> list[RigCheck]:
    """List the latest 100 rig checks, newest first."""
    checks = []
    for key in sheets.check_ids(folder.data)[:_MAX_LISTED]:
        with suppress(Damaged):  # its own route says what is wrong
            checks.append(sheets.read_check(folder.data, key))
    return checks


@router.post("", status_code=201)
@needs("admin")
async def begin_rig_check(body: NewRigCheck, engine: Engine, folder: Folder) -> RigCheck:
    """Begin a sheet, to which each step then adds its result."""
    zone = (await engine.ask(m.GetSettings())).zone().key
    return await asyncio.to_thread(sheets.begin_check, folder.data, body.notes, zone)


@router.get("/{id}")
def get_rig_check(id: str, folder: Folder) -> RigCheck:
    """Describe a rig check, with every try of each step."""
    return sheets.read_check(folder.data, id)


@router.get("/{id}/sheet", response_class=HTMLResponse)
def get_rig_sheet(id: str, folder: Folder) -> HTMLResponse:
    """Get a rig check as one dated page, for the lab's records."""
    return HTMLResponse(sheets.sheet(sheets.read_check(folder.data, id)), headers=INERT)


@router.post("/{id}/steps", status_code=202, response_model=StepJob)
@needs("admin")
async def start_rig_step(
    id: str, step: Step, engine: Engine, folder: Folder, jobs: Running, person: Who, asked: Asked
) -> Job:
    """Run a step as a job. All but `loss` give real stimuli. Cancelling the job ends them."""
    await asyncio.to_thread(sheets.read_check, folder.data, id)
    async with _starting:
        if any(job.kind == _KIND and job.state in ("waiting", "running") for job in jobs.all()):
            raise Conflict("A step of a rig check is running.", "Wait for it, or cancel its job.")
        runner = StepRunner(engine, folder, step, asked)
        await runner.prepare(person.author)
        job = jobs.start(
            _KIND, judge, folder.data, id, step, about=f"{id}/{step.step}", awaiting=runner.run
        )

    def show(share: float) -> None:
        job.state, job.progress = "running", share

    runner.on_progress = show
    return job
