"""Routes that bring many subjects in at once: from a spreadsheet, or from another room."""

import asyncio
import os

from fastapi import APIRouter
from pydantic import Field

from cagelink.api.access.policy import needs
from cagelink.api.context import Engine, Uploaded
from cagelink.api.rooms import Rooms
from cagelink.errors import CagelinkError, Invalid, NotFound
from cagelink.exchange.subjects.plan import Plan, SubjectImport
from cagelink.exchange.subjects.sheet import SheetOptions, read_sheet
from cagelink.ipc import messages as m
from cagelink.ipc.transport import EngineLink
from cagelink.models.specs import changed
from cagelink.models.views import View
from cagelink.revisions import require_revision, revision_of
from cagelink.store.format.study import Study
from cagelink.store.format.subject import Subject
from cagelink_drivers import Options

router = APIRouter(tags=["subjects"])


class NewSubjectImport(SheetOptions):
    upload: str
    dry_run: bool = Field(default=False, description="Give the preview, and save nothing.")
    revision: str | None = Field(
        default=None, description="A preview's. If the outcome would now differ, the answer is 412."
    )


class NewCopy(Options):
    node: str = Field(max_length=200, description="The room to copy to.")
    subjects: list[str] | None = Field(
        default=None, max_length=5000, description="The default is every subject of the study."
    )


class Copied(View):
    """This names the subjects that the other room now has as this one does."""

    subjects: list[str]


async def _stored(engine: EngineLink) -> tuple[dict[str, Subject], dict[str, Study]]:
    subjects, studies = await engine.ask(m.ListSubjects()), await engine.ask(m.ListStudies())
    return {each.id: each for each in subjects}, {each.id: each for each in studies}


def _putting(
    subjects: list[Subject],
    studies: list[Study],
    stored: tuple[dict[str, Subject], dict[str, Study]],
) -> m.PutSubjects:
    old_subjects, old_studies = stored
    return m.PutSubjects(
        subjects=subjects,
        studies=studies,
        revisions={s.id: revision_of(old_subjects[s.id]) for s in subjects if s.id in old_subjects},
        study_revisions={
            s.id: revision_of(old_studies[s.id]) for s in studies if s.id in old_studies
        },
    )


@router.post("/subject-imports")
@needs("admin")
async def import_subjects(
    body: NewSubjectImport, engine: Engine, uploads: Uploaded
) -> SubjectImport:
    """Add and change subjects as an uploaded spreadsheet lists them, all or none."""
    path, stored = uploads.only_file(body.upload), await _stored(engine)

    def planned() -> tuple[SubjectImport, m.PutSubjects]:
        plan = Plan(read_sheet(path, body), *stored, body.study)
        if plan.problems and not body.dry_run:
            raise plan.problems[0]
        return plan.view(), _putting(plan.changed_subjects(), plan.changed_studies(), stored)

    try:
        outcome, command = await asyncio.to_thread(planned)
    except CagelinkError as error:
        error.cause = error.cause.replace(f"{path.parent}{os.sep}", "")
        raise
    if body.dry_run:
        return outcome
    if command.subjects or command.studies:
        accepted = None if body.revision is None else [body.revision]
        require_revision("A subject or study of the preview", outcome.revision, accepted)
        await engine.ask(command)
    return outcome.model_copy(update={"saved": True})


def _study_for(there: Study | None, study: Study) -> Study:
    """Return the study for a room that may have it. That room keeps its groups and its blinding."""
    if not there:
        return study.model_copy(update={"unblindings": []})
    spelt = {group.casefold(): group for group in (*study.groups, *there.groups)}
    kept = {"blinded": study.blinded or there.blinded, "unblindings": there.unblindings}
    return changed(study, kept | {"groups": list(spelt.values())})


def _subject_for(there: Subject | None, subject: Subject, study: Study) -> Subject:
    """Return the subject for a room that may have it. The stricter time limit holds."""
    limits = (each.max_recording_h for each in (subject, there) if each and each.max_recording_h)
    spelt = {group.casefold(): group for group in study.groups}
    group = subject.group and spelt.get(subject.group.casefold(), subject.group)
    return subject.model_copy(update={"max_recording_h": min(limits, default=None), "group": group})


@router.post("/studies/{id}/copies")
@needs("admin")
async def copy_study(id: str, body: NewCopy, engine: Engine, rooms: Rooms) -> Copied:
    """Copy a study and its subjects to another room of the fleet, so that animals can move there.

    Recordings and treatments stay where they were made. Copy again after a correction.
    """
    study = await engine.ask(m.GetStudy(id=id))
    members = {each.id: each for each in await engine.ask(m.ListSubjects()) if each.study == id}
    if not rooms.nodes or body.node not in rooms.names:
        raise NotFound(f"There is no other room {body.node!r}.", "Choose one of the fleet.", "node")
    chosen = list(dict.fromkeys(members if body.subjects is None else body.subjects))
    if strangers := [key for key in chosen if key not in members]:
        raise Invalid(f"{strangers[0]} is not in the study {id}.", "Leave it out.", "subjects")
    other = rooms.nodes.member.client_for(body.node, rooms.nodes.caller(rooms.person))
    subjects, studies = stored = await _stored(other)
    for key in chosen:
        if key in subjects and subjects[key].study not in (None, id):
            raise Invalid(
                f"{body.node} has a subject {key} in the study {subjects[key].study}.",
                "If it is the same animal, take it out of that study there first.",
                "node",
            )
    study = _study_for(studies.get(id), study)
    copies = [_subject_for(subjects.get(key), members[key], study) for key in chosen]
    await other.ask(_putting([s for s in copies if s != subjects.get(s.id)], [study], stored))
    return Copied(subjects=chosen)
