"""Finds some subjects' recordings with their annotations, in this room and in the others."""

import asyncio
from pathlib import Path
from typing import Annotated, Any

from pydantic import BaseModel, Field

from cagelink.api.rooms import OtherRooms
from cagelink.errors import CagelinkError
from cagelink.models.views import View
from cagelink.store.annotations.spans import read_annotations
from cagelink.store.format.annotation import Annotation
from cagelink.store.index.recordings import index_of
from cagelink.store.timeline.pieces import Layouts
from cagelink_drivers import Channel

MAX_SUBJECTS = 5000


class Search(BaseModel):
    """Which recordings to find. Times are seconds since 1970 UTC."""

    subject: list[Annotated[str, Field(max_length=100)]] = Field(max_length=MAX_SUBJECTS)
    study: str | None = Field(default=None, description="Leave out other studies' recordings.")
    start_s: float | None = Field(default=None, ge=-1e10, le=1e11)
    stop_s: float | None = Field(default=None, ge=-1e10, le=1e11)
    label: str | None = Field(default=None, description="Without one, no annotation is listed.")


class AnnotatedRecording(View):
    """A recording's place in its subject's life, with its annotations of one label."""

    id: str
    node: str | None = Field(default=None, exclude=True)
    subject: str
    zero_s: float = Field(description="When its own time axis begins, in seconds since 1970 UTC.")
    first_s: float = Field(description="The time of its first sample, since 1970 too.")
    last_s: float
    is_finished: bool
    start_time_known: bool
    time_zone: str
    channels: tuple[Channel, ...]
    rate_hz: float | None
    detected: list[str] = Field(default=[], description="The labels that it was searched for.")
    annotations: list[Annotation] = Field(default=[], description="These are on its own axis.")


class AnnotatedRecordings(View):
    recordings: list[AnnotatedRecording] = []
    warnings: list[str] = Field(default=[], description="What is left out, and why.")


def find_here(data: Path, search: Search) -> AnnotatedRecordings:
    span_us = (
        None if at_s is None else round(at_s * 1e6) for at_s in (search.start_s, search.stop_s)
    )
    found, layouts = AnnotatedRecordings(), Layouts()
    for each in index_of(data).of_subjects(search.subject, *span_us):
        if search.study and each.study not in (None, search.study):
            continue
        try:
            if not (info := layouts.of(each)):
                continue
            recording = AnnotatedRecording(
                id=each.id,
                subject=each.subject or "",
                zero_s=each.start_us / 1e6,
                first_s=each.first_us / 1e6,
                last_s=each.stop_us / 1e6,
                is_finished=each.state != "recording",
                start_time_known=each.start_time_known,
                time_zone=each.time_zone,
                channels=info.select(info.names)[0],
                rate_hz=info.nominal_rate_hz or (1e6 / each.period_us if each.period_us else None),
            )
            if search.label:
                stored = read_annotations(each.path)
                recording.detected = sorted(stored.runs)
                recording.annotations = [a for a in stored.spans if a.label == search.label]
            found.recordings.append(recording)
        except CagelinkError as error:
            found.warnings.append(str(error))
    return found


async def find_everywhere(data: Path, rooms: OtherRooms, search: Search) -> AnnotatedRecordings:
    """Return the recordings of every room in order of time. One that two rooms hold comes once."""
    if not search.subject:
        return AnnotatedRecordings()
    params: dict[str, Any] = search.model_dump(exclude_none=True)
    found, others = await asyncio.gather(
        asyncio.to_thread(find_here, data, search),
        rooms.ask_all(AnnotatedRecordings, "GET", "/annotations", params=params),
    )
    by_id = {each.id: each for each in found.recordings}
    found.warnings += others.warnings()
    for node, reply in sorted(others.replies.items()):
        found.warnings += [f"{node}: {warning}" for warning in reply.warnings]
        for each in reply.recordings:
            each.node = node
            by_id.setdefault(each.id, each)
    found.recordings = sorted(by_id.values(), key=lambda each: (each.first_s, each.id))
    return found
