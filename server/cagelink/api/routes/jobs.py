"""Work that takes a while: backtests, and judging a recording's stimulation."""

from typing import Annotated

from fastapi import APIRouter
from fastapi.responses import FileResponse
from pydantic import BeforeValidator, Field

from cagelink.analysis.stimulation import StimulationReport
from cagelink.api.access.policy import needs
from cagelink.api.context import Engine, Folder, Running, Who
from cagelink.api.jobs.runner import Job
from cagelink.errors import NotFound
from cagelink.ipc import messages as m
from cagelink.models.outputs import OutputSpec
from cagelink.models.rules import RuleSpec, StoredRule
from cagelink.models.specs import narrowed
from cagelink.offline.backtest import Backtest, Span, backtest
from cagelink.offline.stimulation import judge_stimulation

router = APIRouter(tags=["jobs"])


INERT = {
    "Content-Security-Policy": "default-src 'none'; img-src data:; style-src 'unsafe-inline'",
    "X-Content-Type-Options": "nosniff",
}
# Left to the union, a rule with a wrong field is refused for not being a string.
_AS_GIVEN = BeforeValidator(lambda v: RuleSpec.model_validate(v) if isinstance(v, dict) else v)


class NewBacktest(Span):
    recording: str
    rule: Annotated[str | RuleSpec, _AS_GIVEN] = Field(
        description="A rule's id, or a rule that need not be saved."
    )


class BacktestJob(Job):
    result: Backtest | None = None


class StimulationJob(Job):
    result: StimulationReport | None = None


@router.post("/backtests", status_code=202, response_model=BacktestJob)
@needs("operator")
async def start_backtest(body: NewBacktest, engine: Engine, folder: Folder, jobs: Running) -> Job:
    """Start a job that runs a rule over a stored recording. Nothing is stimulated."""
    if isinstance(body.rule, str):
        rule = narrowed(StoredRule, await engine.ask(m.GetRule(id=body.rule)))
    else:
        rule = StoredRule(**vars(body.rule), version=0)
    try:
        output = narrowed(OutputSpec, await engine.ask(m.GetOutput(id=rule.output)))
    except NotFound:
        output = None
    path = folder.find(body.recording)
    return jobs.start(
        "backtest", backtest, path, rule, output, narrowed(Span, body), about=body.recording
    )


@router.post("/recordings/{id}/stimulation-report", status_code=202, response_model=StimulationJob)
@needs("viewer")
async def start_stimulation_report(id: str, folder: Folder, jobs: Running) -> Job:
    """Start a job that counts each rule's decisions, and judges their timing and phase."""
    return jobs.start("stimulation-report", judge_stimulation, folder.find(id), about=id)


@router.get("/jobs")
async def list_jobs(jobs: Running) -> list[Job]:
    """List the jobs, without their results."""
    return jobs.all()


@router.get("/jobs/{id}")
async def get_job(id: str, jobs: Running) -> Job:
    """Get a job's progress, and its result once it is done."""
    return jobs.find(id)


@router.get("/jobs/{id}/files/{name}", response_class=FileResponse)
async def download(id: str, name: str, jobs: Running, person: Who) -> FileResponse:
    """Download a job's file. A report opens in the browser, where it can run no script."""
    if jobs.find(id).has_video:
        person.require_video()
    return FileResponse(
        jobs.file(id, name),
        headers=INERT,
        filename=name,
        content_disposition_type="inline" if name.endswith(".html") else "attachment",
    )


@router.delete("/jobs/{id}", status_code=204)
@needs("operator")
async def cancel_job(id: str, jobs: Running) -> None:
    """Cancel a job if it is unfinished, and forget it with its files."""
    jobs.cancel(id)
