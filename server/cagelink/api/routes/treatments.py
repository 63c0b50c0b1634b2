"""Routes for treatments."""

from typing import TYPE_CHECKING, Annotated

from fastapi import Query, Response
from pydantic import AwareDatetime

from cagelink.api.access.policy import EngineRouter, needs
from cagelink.api.context import Changes, Engine, Who, changes_to
from cagelink.api.revisions import IfMatch, tagged
from cagelink.ipc import messages as m
from cagelink.models.treatments import NewTreatments
from cagelink.store.format.study import Treatment

router = EngineRouter(prefix="/treatments", tags=["subjects"])

if TYPE_CHECKING:
    TreatmentChanges = Changes
else:
    TreatmentChanges = changes_to(Treatment)


@router.get("")
async def list_treatments(
    engine: Engine,
    subject: Annotated[list[str] | None, Query(description="Repeat it for several.")] = None,
    study: str | None = None,
    since: AwareDatetime | None = None,
    until: AwareDatetime | None = None,
    limit: Annotated[int, Query(ge=1, le=10_000)] = 10_000,
) -> list[Treatment]:
    """List treatments in order of time. If more than `limit` match, the latest are given."""
    query = m.ListTreatments(subjects=subject, study=study, since=since, until=until, limit=limit)
    return await engine.ask(query)


@router.post("", status_code=201)
@needs("operator")
async def add_treatments(new: NewTreatments, engine: Engine, person: Who) -> list[Treatment]:
    """Log one treatment for each of many subjects, or for none if any of them is refused."""
    return await engine.ask(m.AddTreatments(spec=new, by=person.claims or person.name))


@router.get("/{id}")
async def get_treatment(id: str, engine: Engine, response: Response) -> Treatment:
    """Describe a treatment."""
    return tagged(response, await engine.ask(m.GetTreatment(id=id)))


@router.patch("/{id}")
@needs("operator")
async def change_treatment(
    id: str, changes: TreatmentChanges, engine: Engine, revisions: IfMatch, response: Response
) -> Treatment:
    """Correct one subject's treatment."""
    command = m.ChangeTreatment(id=id, changes=changes.given(), revisions=revisions)
    return tagged(response, await engine.ask(command))


@router.delete("/{id}", status_code=204)
@needs("operator")
async def delete_treatment(id: str, engine: Engine, revisions: IfMatch) -> None:
    """Delete a treatment that was logged by mistake."""
    await engine.ask(m.RemoveTreatment(id=id, revisions=revisions))
