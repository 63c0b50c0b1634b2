"""Detections, which store seizures and sleep in the recordings, as jobs."""

from typing import Annotated, Any

from fastapi import APIRouter
from pydantic import Field

from cagelink.analysis.kinds import find_kind
from cagelink.api.access.policy import needs
from cagelink.api.context import Engine, Folder, Running
from cagelink.api.jobs.runner import Job
from cagelink.api.review.detections import JOB_KIND, subjects_of
from cagelink.api.review.recordings import MAX_SUBJECTS
from cagelink.api.rooms import Rooms, RoomsUnlessHere
from cagelink.errors import Invalid
from cagelink.ipc import messages as m
from cagelink.models.specs import validated
from cagelink.offline.detecting import Detected, detect
from cagelink.store.format.study import DetectionKind
from cagelink_drivers import Options

router = APIRouter(tags=["review"])


class NewDetection(Options):
    subjects: list[Annotated[str, Field(max_length=100)]] = Field(
        min_length=1, max_length=MAX_SUBJECTS
    )
    kinds: list[DetectionKind] = Field(default=["seizures"], min_length=1, max_length=8)
    parameters: dict[DetectionKind, dict[str, Any]] = {}


class DetectionJob(Job):
    result: Detected | None = None
    elsewhere: dict[str, str] = Field(default={}, description="The job in each other room.")
    warnings: list[str] = Field(default=[], description="The rooms in which none was started.")


@router.post("/detections", status_code=202)
@needs("operator")
async def start_detection(
    body: NewDetection, folder: Folder, jobs: Running, rooms: RoomsUnlessHere
) -> DetectionJob:
    """Start a job that detects events in these subjects' recordings, and stores them there.

    Every room of a fleet starts one of its own. Verdicts stay.
    """
    for kind in body.kinds:
        validated(find_kind(kind).parameters, body.parameters.get(kind, {}), "parameters", kind)
    job = jobs.start(JOB_KIND, detect, folder.data, body.subjects, body.kinds, body.parameters)
    request = {"params": {"here": True}, "json": body.model_dump(mode="json")}
    others = await rooms.ask_all(Job, "POST", "/detections", **request)
    elsewhere = {node: each.id for node, each in others.replies.items()}
    return DetectionJob(**job.model_dump(), elsewhere=elsewhere, warnings=others.warnings())


@router.post("/studies/{id}/detections", status_code=202)
@needs("operator")
async def start_study_detection(
    id: str, engine: Engine, folder: Folder, jobs: Running, rooms: Rooms
) -> DetectionJob:
    """Start the study's own detections, or else that of seizures, in all its recordings."""
    study = await engine.ask(m.GetStudy(id=id))
    if not (subjects := await subjects_of(id, folder.data, engine)):
        raise Invalid(f"{id} has no subjects.", "Put some in the study first.")
    kinds = study.detect or ["seizures"]
    wanted = NewDetection(subjects=subjects, kinds=kinds, parameters=study.parameters)
    return await start_detection(wanted, folder, jobs, rooms)
