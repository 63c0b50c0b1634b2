"""The review of a study's events. These are the only routes of a study that a scorer may use."""

import asyncio
from collections.abc import AsyncIterator
from typing import Annotated

from fastapi import APIRouter, Depends, Path, Query
from pydantic import Field

from cagelink.api.access.policy import needs
from cagelink.api.context import Engine, Folder, Who
from cagelink.api.review.agreement import Agreement, agreements
from cagelink.api.review.coding import Coding, Harmless
from cagelink.api.review.detections import subjects_of
from cagelink.api.review.queue import Queue, ReviewEvent
from cagelink.api.review.reviewer import Reviewer
from cagelink.api.rooms import Rooms, RoomsUnlessHere
from cagelink.api.subject_windows import SubjectWindowView
from cagelink.api.video_pieces import Playback, WhichCamera
from cagelink.errors import Invalid
from cagelink.ipc import messages as m
from cagelink.models.views import View
from cagelink.store.annotations.verdicts import KEY_PATTERN, Label, NewAnnotation, NewVerdict
from cagelink.store.format.annotation import SEIZURE

router = APIRouter(prefix="/review", tags=["review"])

Moment = Annotated[float, Query(ge=-5e9, le=1e10, description="A time as the queue gives them.")]
OfLabel = Annotated[Label, Query()]


class ReviewedStudy(View):
    id: str
    blinded: bool
    node: str | None = Field(description="The room that holds the study, or null for this one.")


class ReviewedStudies(View):
    studies: list[ReviewedStudy]
    unreachable: int = Field(description="How many rooms did not answer.")


async def _reviewer(
    study: str, engine: Engine, folder: Folder, person: Who, rooms: Rooms
) -> AsyncIterator[Reviewer]:
    blinded = (await engine.ask(m.GetStudy(id=study))).blinded
    coding = Coding(
        await engine.ask(m.GetStudySecret(id=study)),
        await subjects_of(study, folder.data, engine),
        is_coded=blinded or person.role == "scorer",
    )
    # The other rooms answer in the clear, and only what is coded leaves this node.
    trusted = rooms.as_role("operator") if person.role == "scorer" else rooms
    with coding.hiding_errors():
        yield Reviewer(study, coding, person, folder, trusted)


Reviewing = Annotated[Reviewer, Depends(_reviewer, scope="function")]


@router.get("")
@needs("viewer", is_blinded=True)
async def list_reviewed_studies(engine: Engine, rooms: RoomsUnlessHere) -> ReviewedStudies:
    """List the studies of every room, by name alone."""
    studies = [
        ReviewedStudy(id=study.id, blinded=study.blinded, node=None)
        for study in await engine.ask(m.ListStudies())
    ]
    others = await rooms.ask_all(ReviewedStudies, "GET", "/review", params={"here": True})
    for node, reply in sorted(others.replies.items()):
        known = {each.id for each in studies}  # a copy has other codes, and so is not offered
        studies += [e.model_copy(update={"node": node}) for e in reply.studies if e.id not in known]
    return ReviewedStudies(studies=studies, unreachable=len(others.errors))


@router.get("/{study}")
@needs("viewer", is_blinded=True)
async def get_review_queue(reviewer: Reviewing, label: OfLabel = SEIZURE) -> Queue:
    """List a study's events with your own verdicts, under codes if you or the study are blinded."""
    return await reviewer.queue(label)


@router.get("/{study}/agreement")
async def get_agreement(reviewer: Reviewing, label: OfLabel = SEIZURE) -> list[Agreement]:
    """Compare the verdicts of each two people who have judged the same events."""
    found = await reviewer.recordings(label)
    annotations = (each for recording in found.recordings for each in recording.annotations)
    return await asyncio.to_thread(agreements, annotations)


@router.get("/{study}/subjects/{name}/samples")
@needs("viewer", is_blinded=True)
async def get_review_samples(
    reviewer: Reviewing,
    name: str,
    start_s: Moment,
    stop_s: Moment,
    pixels: Annotated[int, Query(ge=1, le=20_000)] = 1000,
    channels: Annotated[list[str] | None, Query()] = None,
) -> SubjectWindowView:
    """Get a subject's samples for drawing, by the names and times of the queue."""
    if stop_s <= start_s:
        raise Harmless(Invalid("The window ends before it starts.", "Give a later stop.", "stop_s"))
    return await reviewer.window(name, start_s, stop_s, pixels, channels)


@router.get("/{study}/subjects/{name}/video")
@needs("viewer", is_blinded=True, shows_video=True)
async def get_review_video(
    reviewer: Reviewing, name: str, at_s: Moment, view: WhichCamera = 0
) -> Playback:
    """Get some seconds of a subject's video, by the names and times of the queue."""
    return await reviewer.video(name, at_s, view)


@router.post("/{study}/subjects/{name}/events", status_code=201)
@needs("operator", is_blinded=True)
async def add_review_event(reviewer: Reviewing, name: str, body: NewAnnotation) -> ReviewEvent:
    """Add an event that was missed. If it overlaps a known one, that one is accepted instead."""
    return await reviewer.add(name, body)


@router.post("/{study}/subjects/{name}/events/{key}/verdicts", status_code=201)
@needs("operator", is_blinded=True)
async def add_review_verdict(
    reviewer: Reviewing, name: str, key: str, body: NewVerdict, label: OfLabel = SEIZURE
) -> ReviewEvent:
    """Accept, reject, grade or move an event of the queue."""
    return await reviewer.judge(name, key, label, body)


@router.delete("/{study}/subjects/{name}/events/{key}/verdicts/{verdict}", status_code=204)
@needs("operator", is_blinded=True)
async def delete_review_verdict(
    reviewer: Reviewing,
    name: str,
    key: str,
    verdict: Annotated[str, Path(pattern=KEY_PATTERN)],
    label: OfLabel = SEIZURE,
) -> None:
    """Undo one of your own verdicts. Your verdict before it then counts again."""
    await reviewer.undo(name, key, label, verdict)
