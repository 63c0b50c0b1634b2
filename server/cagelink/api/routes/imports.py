"""Imports and backfills, as jobs."""

from functools import partial

from fastapi import APIRouter
from pydantic import Field

from cagelink.api.access.policy import needs
from cagelink.api.context import Folder, Running, Uploaded
from cagelink.api.jobs.runner import Job
from cagelink.exchange.imports.options import ImportOptions
from cagelink.exchange.imports.registry import titles
from cagelink.exchange.imports.workspace import sweep_drafts
from cagelink.models.views import View
from cagelink.offline.importing import ImportReport, backfill_stored, import_upload
from cagelink_drivers import Options

router = APIRouter(tags=["imports"])


class NewImport(Options):
    upload: str
    options: ImportOptions = ImportOptions()
    backfill: bool = Field(default=True, description="Merge a card with its live recording.")


class NewBackfill(Options):
    card: str = Field(description="The id of an imported card's recording.")
    recording: str | None = Field(
        default=None,
        description="The live recording. If left out, it is found by its equal frames.",
    )


class ImportJob(Job):
    result: ImportReport | None = None


class ImportFormat(View):
    """This is a kind of file or folder that can be imported."""

    title: str


@router.get("/import-formats")
def list_import_formats() -> list[ImportFormat]:
    """List the formats that can be imported."""
    return [ImportFormat(title=title) for title in titles()]


@router.post("/imports", status_code=202, response_model=ImportJob)
@needs("operator")
async def start_import(body: NewImport, folder: Folder, uploads: Uploaded, jobs: Running) -> Job:
    """Start a job that imports all that an upload holds. The upload stays, for another try."""
    arguments = uploads.find(body.upload), folder.folder.parent, body.options, body.backfill
    return jobs.start("import", import_upload, *arguments, tidy=partial(sweep_drafts, folder))


@router.post("/backfills", status_code=202, response_model=ImportJob)
@needs("operator")
async def start_backfill(body: NewBackfill, folder: Folder, jobs: Running) -> Job:
    """Start a job that merges a card with the live recordings of its run, and changes neither."""
    folder.find(body.card)
    arguments, tidy = (
        (folder.folder.parent, body.card, body.recording),
        partial(sweep_drafts, folder),
    )
    return jobs.start("backfill", backfill_stored, *arguments, about=body.card, tidy=tidy)
