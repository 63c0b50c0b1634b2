"""Routes for subjects."""

from typing import TYPE_CHECKING

from fastapi import Response

from cagelink.api.access.policy import EngineRouter, needs
from cagelink.api.context import Changes, Engine, changes_to
from cagelink.api.revisions import IfMatch, tagged
from cagelink.ipc import messages as m
from cagelink.store.format.subject import Subject

router = EngineRouter(prefix="/subjects", tags=["subjects"])

if TYPE_CHECKING:
    SubjectChanges = Changes
else:
    SubjectChanges = changes_to(Subject)


@router.get("")
async def list_subjects(engine: Engine, study: str | None = None) -> list[Subject]:
    """List the subjects, or those of one study."""
    return [each for each in await engine.ask(m.ListSubjects()) if study in (None, each.study)]


@router.post("", status_code=201)
@needs("admin")
async def add_subject(subject: Subject, engine: Engine) -> Subject:
    """Add a subject, which is an animal."""
    return await engine.ask(m.AddSubject(spec=subject))


@router.get("/{id}")
async def get_subject(id: str, engine: Engine, response: Response) -> Subject:
    """Describe a subject."""
    return tagged(response, await engine.ask(m.GetSubject(id=id)))


@router.patch("/{id}")
@needs("admin")
async def change_subject(
    id: str, changes: SubjectChanges, engine: Engine, revisions: IfMatch, response: Response
) -> Subject:
    """Change a subject. A recording keeps the copy that it took at its start."""
    command = m.ChangeSubject(id=id, changes=changes.given(), revisions=revisions)
    return tagged(response, await engine.ask(command))


@router.delete("/{id}", status_code=204)
@needs("admin")
async def delete_subject(id: str, engine: Engine, revisions: IfMatch) -> None:
    """Delete a subject that no device carries. Its recordings and treatments stay."""
    await engine.ask(m.RemoveSubject(id=id, revisions=revisions))
