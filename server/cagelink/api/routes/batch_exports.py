"""Exports of all the recordings of a study or a subject, as jobs."""

import asyncio
from collections import defaultdict
from dataclasses import dataclass
from typing import Annotated

from fastapi import APIRouter, Depends, Query
from pydantic import Field

from cagelink.api.access.policy import needs
from cagelink.api.context import Engine, Folder, Running
from cagelink.api.jobs.runner import Job
from cagelink.api.rooms import OtherRooms, Rooms, RoomsUnlessHere
from cagelink.errors import Invalid
from cagelink.exchange.exports.batch import ExportedBatch, export_batch
from cagelink.exchange.exports.choice import ExportChoice
from cagelink.exchange.exports.dandi import label_of
from cagelink.exchange.exports.selection import Selection, select
from cagelink.ipc import messages as m
from cagelink.models.views import View
from cagelink.store.colony import Colony
from cagelink.store.format.study import Study, Treatment
from cagelink.store.format.subject import Name, Subject
from cagelink.wording import counted, some_of

router = APIRouter(tags=["exports"])

_ORIGIN = "Take the study and its subjects from this room, in which they are defined."
_SUBJECTS_AT_ONCE = 20  # so that their treatments stay within one list's limit


class BatchJob(Job):
    result: ExportedBatch | None = None


class ExportPlan(View):
    """This says what an export of a study or a subject would hold, and what it would not."""

    recordings: int = Field(description="How many this room has.")
    subjects: list[str] = Field(description="The subjects that have a recording in this room.")
    required: list[str] = Field(description="What to fill in before an export for DANDI.")
    advised: list[str] = Field(description="What DANDI would like as well.")
    elsewhere: dict[str, int] = Field(description="How many recordings each other room has.")
    warnings: list[str]


@dataclass
class Scope:
    """A scope is the study or the subject to export."""

    study: Annotated[Name | None, Query()] = None
    subject: Annotated[Name | None, Query()] = None
    origin: Annotated[str | None, Query(max_length=200, description=_ORIGIN)] = None


Scoped = Annotated[Scope, Depends()]


async def _selection(scope: Scope, engine: Engine, folder: Folder, rooms: OtherRooms) -> Selection:
    if not (scope.study or scope.subject):
        raise Invalid("Nothing is chosen to export.", "Name a study or a subject.", "study")
    subjects, studies = await engine.ask(m.ListSubjects()), await engine.ask(m.ListStudies())
    if scope.origin and scope.origin != rooms.own_name:
        subjects += await _subjects_at(scope.origin, scope, rooms)
        studies += await rooms.ask(scope.origin, list[Study], "GET", "/studies")
    colony = Colony({each.id: each for each in subjects}, {each.id: each for each in studies})
    named = [scope.subject] if scope.subject else []
    return await asyncio.to_thread(select, folder.data, colony, scope.study, named)


async def _subjects_at(node: str, scope: Scope, rooms: OtherRooms) -> list[Subject]:
    query = {} if scope.subject else {"study": scope.study}
    listed = await rooms.ask(node, list[Subject], "GET", "/subjects", params=query)
    return [each for each in listed if scope.subject in (None, each.id)]


async def _plan(scope: Scope, selection: Selection, rooms: OtherRooms) -> ExportPlan:
    query = vars(scope) | {"origin": scope.origin or rooms.own_name, "here": True}
    given = {name: value for name, value in query.items() if value is not None}
    others = await rooms.ask_all(ExportPlan, "GET", "/exports/plan", params=given)
    recorded = {subject for each in others.replies.values() for subject in each.subjects}
    warnings = others.warnings()
    if unrecorded := [key for key in selection.unrecorded if key not in recorded]:
        warnings.append(f"No recording was found of {some_of(unrecorded)}.")
    return ExportPlan(
        recordings=len(selection.recordings),
        subjects=selection.subjects,
        required=selection.required,
        advised=selection.advised,
        elsewhere={k: v.recordings for k, v in sorted(others.replies.items()) if v.recordings},
        warnings=warnings,
    )


async def _add_treatments(selection: Selection, engine: Engine, rooms: OtherRooms) -> list[str]:
    """Give the selection its subjects' treatments from every room, and name those not reached."""
    subjects, missed = selection.subjects, set[str]()
    found = await engine.ask(m.ListTreatments(subjects=subjects))
    for at in range(0, len(subjects), _SUBJECTS_AT_ONCE):
        query = {"subject": subjects[at : at + _SUBJECTS_AT_ONCE]}
        others = await rooms.ask_all(list[Treatment], "GET", "/treatments", params=query)
        found += [each for listed in others.replies.values() for each in listed]
        missed |= others.errors.keys()
    by_subject = defaultdict(list)
    for each in sorted({each.id: each for each in found}.values(), key=lambda each: each.time):
        by_subject[each.subject].append(each)
    selection.colony.treatments.update(by_subject)
    return [f"The treatments that were logged in {node} are left out." for node in sorted(missed)]


@router.get("/exports/plan")
async def plan_batch_export(
    scope: Scoped, engine: Engine, folder: Folder, rooms: Rooms, asked: RoomsUnlessHere
) -> ExportPlan:
    """Count a study's or a subject's recordings in each room, and list what DANDI would miss."""
    return await _plan(scope, await _selection(scope, engine, folder, rooms), asked)


@router.post("/exports", status_code=202, response_model=BatchJob)
@needs("operator")
async def start_batch_export(
    scope: Scoped, choice: ExportChoice, engine: Engine, folder: Folder, rooms: Rooms, jobs: Running
) -> Job:
    """Start a job that writes this room's recordings of a study or a subject into one zip.

    Its warnings name the other rooms that have some. Ask each of those the same, with `origin`.
    """
    choice.check(is_batch=True)
    selection = await _selection(scope, engine, folder, rooms)
    plan = await _plan(scope, selection, rooms)
    elsewhere = [
        f"{node} has {counted(count, 'recording')} that this export lacks. Export there too."
        for node, count in plan.elsewhere.items()
    ]
    if elsewhere and not selection.recordings:
        cause = f"{selection.name} was recorded only in {', '.join(plan.elsewhere)}."
        raise Invalid(cause, "Export it there.")
    selection.require_exportable(choice.dandi)
    cautions = elsewhere + plan.warnings + await _add_treatments(selection, engine, rooms)
    files, name = jobs.new_folder(), scope.subject or scope.study or ""
    stem = "_".join(filter(None, [label_of(name), rooms.own_name, choice.format]))
    about = f"{'subject' if scope.subject else 'study'}/{name}"
    arguments = selection, files / f"{stem}.zip", choice, cautions
    return jobs.start("export", export_batch, *arguments, about=about, folder=files)
