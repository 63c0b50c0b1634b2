"""Analyses, as jobs."""

from functools import partial
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Request
from pydantic import Field

from cagelink.analysis.inputs import Span
from cagelink.analysis.kinds import find_kind, kinds
from cagelink.analysis.pooling import RoomRows
from cagelink.api.access.policy import needs
from cagelink.api.context import Engine, Folder, Running, Uploaded
from cagelink.api.jobs.room_rows import ask_for_rows
from cagelink.api.jobs.runner import Job
from cagelink.api.rooms import Rooms
from cagelink.errors import Invalid
from cagelink.ipc import messages as m
from cagelink.models.specs import narrowed, validated
from cagelink.models.views import View
from cagelink.offline.analyses import Analysis, Outcome
from cagelink.offline.selection import Selection
from cagelink.store.format.study import DetectionKind, Study
from cagelink.store.format.subject import Name, Subject
from cagelink_drivers import Options

router = APIRouter(prefix="/analyses", tags=["analyses"])

MAX_RECORDINGS = 100_000
DashboardUrl = Annotated[str, Field(pattern=r"^https?://[!-~]+$", max_length=2000)]


class KindView(View):
    name: str
    title: str
    summary: str
    file: str | None = Field(description="What file of yours it can take.")
    parameters_schema: dict[str, Any] = Field(description="JSON Schema.")


class NewAnalysis(Options):
    kind: str = Field(max_length=64)
    recordings: list[str] = Field(default=[], max_length=MAX_RECORDINGS)
    subject: Name | None = Field(default=None, description="Take all its recordings instead.")
    study: Name | None = Field(default=None, description="Take all its recordings instead.")
    parameters: dict[str, Any] = Field(
        default={}, description="For a subject or a study, the study's own are the defaults."
    )
    upload: str | None = Field(
        default=None, description="The upload of a file, for a kind that takes one."
    )
    dashboard_url: DashboardUrl | None = Field(
        default=None,
        description="Where the report's links lead. The default is the address of this request.",
    )


class NewRows(Options):
    kind: DetectionKind | Literal["night"]
    selection: Selection
    parameters: dict[str, Any] = {}
    dashboard_url: DashboardUrl
    taken: dict[str, list[Span]] = Field(
        default={}, description="The spans of each subject that other rooms account for."
    )


class AnalysisJob(Job):
    result: Outcome | None = None


class RowsJob(Job):
    result: RoomRows | None = None


@router.get("")
def list_analyses() -> list[KindView]:
    """List the kinds of analysis, each with the schema of its parameters."""
    return [
        KindView(
            name=kind.name,
            title=kind.title,
            summary=kind.summary,
            file=kind.file,
            parameters_schema=kind.parameters.model_json_schema(),
        )
        for kind in kinds().values()
    ]


@router.post("", status_code=202, response_model=AnalysisJob)
@needs("operator")
async def start_analysis(
    body: NewAnalysis,
    request: Request,
    engine: Engine,
    folder: Folder,
    uploads: Uploaded,
    jobs: Running,
    rooms: Rooms,
) -> Job:
    """Start an analysis as a job, whose files are `report.html` and its tables and figures.

    For a subject or a study, the kinds that follow animals take in every room of a fleet.
    """
    if sum(map(bool, (body.recordings, body.subject, body.study))) != 1:
        cause = "An analysis is of recordings, of a subject or of a study."
        raise Invalid(cause, "Give one of the three.", "recordings")
    kind, selection = find_kind(body.kind), await _selection(body, engine)
    given = (selection.parameters(kind.name) if selection else {}) | body.parameters
    analysis = Analysis(
        kind.name,
        validated(kind.parameters, given, "parameters"),
        [folder.data] if selection else list(map(folder.find, body.recordings)),
        selection,
        uploads.only_file(body.upload) if body.upload else None,
        body.dashboard_url or str(request.base_url),
    )
    out = jobs.new_folder(report=True)
    whose = f"study/{body.study}" if body.study else f"subject/{body.subject}"
    return jobs.start(
        f"{kind.name}-analysis",
        analysis.save,
        out,
        about=whose if selection else body.recordings[0],
        folder=out,
        awaiting=partial(ask_for_rows, rooms, analysis),
    )


async def _selection(body: NewAnalysis, engine: Engine) -> Selection | None:
    if body.recordings:
        return None
    if body.study:
        await engine.ask(m.GetStudy(id=body.study))
    selection = Selection(subjects=[body.subject] if body.subject else [], study=body.study)
    return selection.knowing(
        (narrowed(Subject, each) for each in await engine.ask(m.ListSubjects())),
        (narrowed(Study, each) for each in await engine.ask(m.ListStudies())),
    )


@router.post("/rows", status_code=202, response_model=RowsJob)
@needs("operator")
async def start_rows(body: NewRows, folder: Folder, jobs: Running) -> Job:
    """Start a job that works out this room's rows for another room's report."""
    parameters = validated(find_kind(body.kind).parameters, body.parameters, "parameters")
    data = [folder.data]
    analysis = Analysis(body.kind, parameters, data, body.selection, None, body.dashboard_url)
    return jobs.start(f"{body.kind}-rows", analysis.rows, body.taken)
