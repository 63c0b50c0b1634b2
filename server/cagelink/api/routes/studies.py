"""Routes for studies."""

import asyncio
from typing import TYPE_CHECKING, Any

from fastapi import Response
from pydantic import ValidationError

from cagelink.analysis.kinds import find_kind
from cagelink.api.access.policy import EngineRouter, needs
from cagelink.api.context import Changes, Engine, Sender, changes_to
from cagelink.api.revisions import IfMatch, tagged
from cagelink.errors import Invalid
from cagelink.ipc import messages as m
from cagelink.store.format.study import DetectionKind, Study
from cagelink.store.format.subject import GroupName
from cagelink_drivers import Options

router = EngineRouter(prefix="/studies", tags=["subjects"])

if TYPE_CHECKING:
    StudyChanges = Changes
else:
    StudyChanges = changes_to(Study)


class GroupRenaming(Options):
    group: GroupName
    name: GroupName


def _require_usable(parameters: dict[DetectionKind, dict[str, Any]]) -> None:
    for kind, given in parameters.items():
        try:
            find_kind(kind).parameters.model_validate(given)
        except ValidationError as error:
            raise Invalid.from_validation(error, "parameters", kind, given=given) from None


@router.get("")
async def list_studies(engine: Engine) -> list[Study]:
    """List the studies."""
    return await engine.ask(m.ListStudies())


@router.post("", status_code=201)
@needs("admin")
async def add_study(study: Study, engine: Engine) -> Study:
    """Add a study. A subject joins it by its own `study` and `group`."""
    await asyncio.to_thread(_require_usable, study.parameters)
    return await engine.ask(m.AddStudy(spec=study))


@router.get("/{id}")
async def get_study(id: str, engine: Engine, response: Response) -> Study:
    """Describe a study."""
    return tagged(response, await engine.ask(m.GetStudy(id=id)))


@router.patch("/{id}")
@needs("admin")
async def change_study(
    id: str, changes: StudyChanges, engine: Engine, revisions: IfMatch, response: Response
) -> Study:
    """Change a study. This neither unblinds it nor removes a group that has subjects."""
    given = changes.given()
    await asyncio.to_thread(_require_usable, given.get("parameters", {}))
    command = m.ChangeStudy(id=id, changes=given, revisions=revisions)
    return tagged(response, await engine.ask(command))


@router.post("/{id}/rename-group")
@needs("admin")
async def rename_group(id: str, renaming: GroupRenaming, engine: Engine) -> Study:
    """Give a group another name, in the study and in each of its subjects."""
    return await engine.ask(m.RenameGroup(id=id, group=renaming.group, name=renaming.name))


@router.post("/{id}/unblind")
@needs("admin")
async def unblind_study(id: str, engine: Engine, sender: Sender) -> Study:
    """End a study's blinding. The study keeps who did so, and when."""
    return await engine.ask(m.Unblind(id=id, by=sender))


@router.delete("/{id}", status_code=204)
@needs("admin")
async def delete_study(id: str, engine: Engine, revisions: IfMatch) -> None:
    """Delete a study that has no subjects. Its recordings keep their copies of it."""
    await engine.ask(m.RemoveStudy(id=id, revisions=revisions))
