"""Exports, as jobs."""

import asyncio
from typing import Annotated

from fastapi import APIRouter, Query

from cagelink.api.access.policy import needs
from cagelink.api.context import Folder, Running, Who
from cagelink.api.jobs.runner import Job
from cagelink.exchange.exports.choice import ExportChoice, Exported
from cagelink.exchange.exports.export import export
from cagelink.exchange.exports.extract import Extract
from cagelink.models.specs import Id

router = APIRouter(tags=["exports"])


class ExportJob(Job):
    result: Exported | None = None


@router.post("/recordings/{id}/exports", status_code=202, response_model=ExportJob)
@needs("operator")
async def start_export(
    id: str,
    choice: ExportChoice,
    folder: Folder,
    jobs: Running,
    person: Who,
    label: Annotated[Id | None, Query(description="Is added to the file's name.")] = None,
) -> Job:
    """Start a job that writes a recording, or a part of it, to a file to download."""
    if choice.video:
        person.require_video()
    path = folder.find(id)
    await asyncio.to_thread(Extract, path, choice)  # refuse now what the job would refuse
    files = jobs.new_folder()
    stem = "_".join(filter(None, [id, label, "events" if choice.events else None]))
    target = files / f"{stem}.{choice.format}"
    return jobs.start(
        "export", export, path, target, choice, about=id, folder=files, has_video=choice.video
    )
