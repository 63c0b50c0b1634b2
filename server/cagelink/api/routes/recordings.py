"""Recordings, their samples and their events."""

import asyncio
from datetime import UTC, datetime
from itertools import islice
from typing import Annotated

from fastapi import APIRouter, Query, Response
from pydantic import Field, FiniteFloat

from cagelink.api.access.policy import needs
from cagelink.api.context import Engine, Folder, Sender
from cagelink.api.recording_views import RecordingView, view_one, view_page
from cagelink.api.revisions import IfMatch, set_etag, tagged
from cagelink.api.routes.archive import Ours
from cagelink.api.windows import WindowView, reduce_window
from cagelink.archive.service import BeforeDeletion
from cagelink.ipc import messages as m
from cagelink.models.specs import Id
from cagelink.models.views import Deletion, LiveEvent
from cagelink.store.annotations.notes import add_note, change_note, find_note
from cagelink.store.catalogue import recording_revision
from cagelink.store.format.manifest import TimedNote, read_manifest
from cagelink.store.index.recordings import Filter
from cagelink.store.read.reader import Event, events_between
from cagelink.store.read.snapshot import Snapshot
from cagelink_drivers import Options

router = APIRouter(prefix="/recordings", tags=["recordings"])

_BEFORE_DELETION = (
    "`check` first reads back and mends the archived copy, if there is one. `require` also makes "
    "one if there is none. Both give 409 if that fails. `skip` deletes at once."
)


class NewRecording(Options):
    device: Id


class RecordingChanges(Options):
    notes: str = Field(max_length=100_000)


class Marker(Options):
    text: str = Field(min_length=1, max_length=1000)


class NewNote(Marker):
    time_s: float = Field(ge=-60, le=1e9)


async def _view(id: str, engine: Engine, folder: Folder) -> RecordingView:
    return await asyncio.to_thread(view_one, folder, id, await engine.ask(m.ListUnfinished()))


@router.get("")
async def list_recordings(
    engine: Engine,
    folder: Folder,
    device: str | None = None,
    search: Annotated[str, Query(max_length=200)] = "",
    offset: Annotated[int, Query(ge=0)] = 0,
    limit: Annotated[int, Query(ge=1, le=10_000)] = 1000,
    subject: str | None = None,
    study: str | None = None,
    continues: Annotated[str | None, Query(description="The id of the one before.")] = None,
    ids: Annotated[list[str] | None, Query(alias="id")] = None,
) -> list[RecordingView]:
    """List recordings, newest first.

    Each word of `search` must be in a recording's id, subject, notes, timed notes, source file,
    state or date.
    """
    subjects = await engine.ask(m.ListSubjects()) if study is not None else []
    members = tuple(each.id for each in subjects if each.study == study)
    wanted = Filter(search, ids, device, subject, continues, study, members)
    unfinished = await engine.ask(m.ListUnfinished())
    return await asyncio.to_thread(view_page, folder, wanted, min(offset, 2**60), limit, unfinished)


@router.post("", status_code=201)
@needs("operator")
async def start_recording(body: NewRecording, engine: Engine, folder: Folder) -> RecordingView:
    """Start recording a device, which need not be streaming yet."""
    return await _view(await engine.ask(m.StartRecording(device=body.device)), engine, folder)


@router.get("/{id}")
async def get_recording(
    id: str, engine: Engine, folder: Folder, response: Response
) -> RecordingView:
    """Describe a recording. Its `ETag` changes only when its `notes` do."""
    view = await _view(id, engine, folder)
    set_etag(response, recording_revision(view.notes))
    return view


@router.post("/{id}/stop")
@needs("operator")
async def stop_recording(id: str, engine: Engine, folder: Folder) -> RecordingView:
    """Stop a recording, and reply once its Zarr group is whole."""
    await engine.ask(m.StopRecording(id=id))
    return await _view(id, engine, folder)


@router.patch("/{id}")
@needs("operator")
async def change_recording(
    id: str,
    changes: RecordingChanges,
    engine: Engine,
    folder: Folder,
    if_match: IfMatch,
    response: Response,
) -> RecordingView:
    """Replace a recording's notes."""
    await asyncio.to_thread(folder.set_notes, id, changes.notes, if_match)
    return await get_recording(id, engine, folder, response)


@router.delete("/{id}", status_code=204)
@needs("admin")
async def delete_recording(
    id: str,
    engine: Engine,
    folder: Folder,
    by: Sender,
    if_match: IfMatch,
    ours: Ours,
    archive: Annotated[BeforeDeletion, Query(description=_BEFORE_DELETION)] = "check",
) -> None:
    """Remove a recording from the disk for good, and log who did."""
    was = await _view(id, engine, folder)
    await ours.delete(id, if_match, archive)
    deletion = Deletion(
        time=datetime.now(UTC),
        by=by,
        recording=id,
        device=was.device,
        subject=was.subject and was.subject.id,
        duration_s=was.duration_s,
    )
    await engine.ask(m.LogDeletion(deletion=deletion))


@router.post("/{id}/notes", status_code=201)
@needs("operator")
def add_timed_note(id: str, note: NewNote, folder: Folder) -> TimedNote:
    """Add a note at any moment of a running or finished recording. It is listed as an event."""
    return add_note(folder.find(id), note.time_s, note.text)


@router.get("/{id}/notes/{note}")
def get_timed_note(id: str, note: str, folder: Folder, response: Response) -> TimedNote:
    """Get one timed note."""
    return tagged(response, find_note(read_manifest(folder.find(id)), note))


@router.patch("/{id}/notes/{note}")
@needs("operator")
def change_timed_note(
    id: str, note: str, changes: Marker, folder: Folder, if_match: IfMatch, response: Response
) -> TimedNote:
    """Change the text of a timed note."""
    return tagged(response, change_note(folder.find(id), note, changes.text, if_match))


@router.delete("/{id}/notes/{note}", status_code=204)
@needs("operator")
def delete_timed_note(id: str, note: str, folder: Folder, if_match: IfMatch) -> None:
    """Delete a timed note."""
    change_note(folder.find(id), note, None, if_match)


@router.post("/{id}/markers", status_code=201)
@needs("operator")
async def add_marker(id: str, marker: Marker, engine: Engine) -> LiveEvent:
    """Mark this moment in a running recording. A marker can never be changed."""
    return await engine.ask(m.AddMarker(id=id, text=marker.text))


@router.get("/{id}/events")
def list_events(
    id: str,
    folder: Folder,
    start_s: FiniteFloat | None = None,
    stop_s: FiniteFloat | None = None,
    kind: str | None = None,
    backwards: bool = False,
    offset: Annotated[int, Query(ge=0, le=10**12)] = 0,
    limit: Annotated[int, Query(ge=1, le=100_000)] = 10_000,
) -> list[Event]:
    """List a recording's events in time order. Times are seconds since its start."""
    events = events_between(Snapshot(folder.find(id)), start_s, stop_s, kind, backwards)
    return list(islice(events, offset, offset + limit))


@router.get("/{id}/samples")
def get_samples(
    id: str,
    folder: Folder,
    stream: str = "neural",
    channels: Annotated[list[str] | None, Query()] = None,
    start_s: FiniteFloat | None = None,
    stop_s: FiniteFloat | None = None,
    pixels: Annotated[int, Query(ge=1, le=20_000)] = 1000,
) -> WindowView:
    """Get the minimum and maximum of a span of samples in each pixel, for drawing."""
    return reduce_window(folder.find(id), stream, channels, start_s, stop_s, pixels)
