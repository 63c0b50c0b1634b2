"""One subject's recordings on one axis, whose times are seconds since 1970 UTC."""

import asyncio
from heapq import merge
from itertools import islice
from operator import attrgetter
from typing import Annotated

from fastapi import APIRouter, Query
from pydantic import Field

from cagelink.api.context import Engine, Folder
from cagelink.api.rooms import Rooms, RoomsUnlessHere
from cagelink.api.subject_history import (
    SubjectHistory,
    SubjectTracks,
    colony_of,
    history_here,
    joined_history,
    joined_tracks,
    tracks_here,
)
from cagelink.api.subject_windows import (
    SubjectWindowView,
    shortened,
    span_us,
    subject_route,
    subject_window,
)
from cagelink.ipc import messages as m
from cagelink.models.views import View
from cagelink.store.index.recordings import index_of
from cagelink.store.read.reader import Event
from cagelink.store.timeline.events import subject_events

router = APIRouter(prefix="/subjects", tags=["timeline"])

_FIRST_S, _LAST_S = -1e10, 1e11
Moment = Annotated[float, Query(ge=_FIRST_S, le=_LAST_S, description="Seconds since 1970 UTC.")]


@router.get("/{id}/samples")
async def get_subject_samples(
    id: str,
    folder: Folder,
    rooms: RoomsUnlessHere,
    start_s: Moment,
    stop_s: Moment,
    pixels: Annotated[int, Query(ge=1, le=20_000)] = 1000,
    channels: Annotated[list[str] | None, Query()] = None,
    here: Annotated[bool, Query(description="Leave out the other rooms of a fleet.")] = False,
) -> SubjectWindowView:
    """Get the minimum and maximum of a subject's `neural` stream in each pixel, for drawing.

    The span may cross recordings and rooms. Where two recordings of a room overlap, the earlier is
    given. With `here`, channels that this room's recordings lack are left out.
    """
    asked = id, start_s, stop_s, pixels, channels
    return await subject_window(folder.data, rooms, *asked, is_part=here)


@router.get("/{id}/history")
async def get_subject_history(
    id: str, engine: Engine, folder: Folder, rooms: RoomsUnlessHere, fleet: Rooms
) -> SubjectHistory:
    """Get the periods in which a subject was recorded, and its treatments, from every room."""
    colony, treatments = await colony_of(engine), await engine.ask(m.ListTreatments(subjects=[id]))
    here, others = await asyncio.gather(
        asyncio.to_thread(history_here, folder.data, id, colony, treatments, fleet.own_name),
        rooms.ask_all(SubjectHistory, "GET", subject_route(id, "history"), params={"here": True}),
    )
    return joined_history([here, *others.replies.values()], others.warnings())


@router.get("/{id}/timeline")
async def get_subject_timeline(
    id: str,
    folder: Folder,
    rooms: RoomsUnlessHere,
    fleet: Rooms,
    start_s: Moment,
    stop_s: Moment,
    bins: Annotated[int, Query(ge=1, le=20_000)] = 1000,
) -> SubjectTracks:
    """Get a subject's coverage, sleep, stimuli and seizures within a span, from every room."""
    span = span_us(start_s, stop_s)
    params = {"start_s": start_s, "stop_s": stop_s, "bins": bins, "here": True}
    here, others = await asyncio.gather(
        asyncio.to_thread(tracks_here, folder.data, id, span, bins, fleet.own_name),
        rooms.ask_all(SubjectTracks, "GET", subject_route(id, "timeline"), params=params),
    )
    return joined_tracks([here, *others.replies.values()], others.warnings())


class SubjectEvents(View):
    """These are a subject's events. Their times are seconds since 1970 UTC."""

    events: list[Event]
    warnings: list[str] = Field(description="What is left out, and why.")


@router.get("/{id}/events")
async def list_subject_events(
    id: str,
    folder: Folder,
    rooms: RoomsUnlessHere,
    start_s: Moment = _FIRST_S,
    stop_s: Moment = _LAST_S,
    kind: str | None = None,
    backwards: bool = False,
    limit: Annotated[int, Query(ge=1, le=100_000)] = 10_000,
) -> SubjectEvents:
    """List the events of a subject's recordings in time order, from every room."""
    span = round(start_s * 1e6), round(stop_s * 1e6)

    def find_here() -> SubjectEvents:
        problems: list[str] = []
        found = subject_events(index_of(folder.data), id, span, kind, backwards, problems)
        events = [Event(e.time_us / 1e6, e.kind, e.parsed()) for e in islice(found, limit)]
        return SubjectEvents(events=events, warnings=shortened(problems))

    asked = {"start_s": start_s, "stop_s": stop_s, "backwards": backwards, "limit": limit}
    params = asked | {"here": True} | ({} if kind is None else {"kind": kind})
    here, others = await asyncio.gather(
        asyncio.to_thread(find_here),
        rooms.ask_all(SubjectEvents, "GET", subject_route(id, "events"), params=params),
    )
    parts = [here, *others.replies.values()]
    events = merge(*(part.events for part in parts), key=attrgetter("time_s"), reverse=backwards)
    warnings = others.warnings() + [each for part in parts for each in part.warnings]
    return SubjectEvents(events=list(islice(events, limit)), warnings=warnings)
