"""Recordings as the API shows them: what is on disk, with what only the engine knows yet."""

from contextlib import suppress
from datetime import datetime
from typing import Literal

from pydantic import Field

from cagelink.errors import CagelinkError, NotFound
from cagelink.models.views import StreamView, Unfinished, View
from cagelink.store.catalogue import Catalogue
from cagelink.store.format.manifest import LightCycle, Manifest, read_manifest
from cagelink.store.format.streams import Tally
from cagelink.store.format.subject import Subject
from cagelink.store.index.recordings import Filter, index_of


class RecordingView(View):
    """A recording as it is listed."""

    id: str
    path: str
    state: Literal["recording", "sealing", "complete", "interrupted", "failed"]
    problem: str | None = None
    end_reason: str | None = None
    device: str | None = Field(default=None, description="Null if the recording is unreadable.")
    subject: Subject | None = None
    start_time: datetime | None = None
    start_time_known: bool = True
    time_zone: str | None = Field(default=None, description="The zone in which it was recorded.")
    light_cycle: LightCycle | None = Field(default=None, description="Null if none is stored.")
    duration_s: float = 0
    first_s: float = Field(default=0, description="Below 0 if samples precede `start_time`.")
    continues: str | None = None
    merged_from: list[str] = Field(default=[], description="A live recording, and its cards.")
    notes: str = ""
    source: str | None = Field(default=None, description="The file that it was imported from.")
    streams: list[StreamView] = []


def _view(
    catalogue: Catalogue, key: str, manifest: Manifest | CagelinkError, live: Unfinished | None
) -> RecordingView:
    path = str(catalogue.path(key))
    if isinstance(manifest, CagelinkError):
        problem = (live and live.problem) or str(manifest)
        return RecordingView(id=key, path=path, state="failed", problem=problem)
    sealed_s = max((tally.last_us for tally in manifest.tallies.values()), default=0) / 1e6
    return RecordingView(
        id=key,
        path=path,
        state=live.state if live else manifest.state,
        problem=live.problem
        if live
        else manifest.end_reason
        if manifest.state == "failed"
        else None,
        end_reason=manifest.end_reason,
        device=manifest.device.id,
        subject=manifest.subject,
        start_time=manifest.start_time,
        start_time_known=manifest.start_time_known,
        time_zone=manifest.time_zone,
        light_cycle=manifest.light_cycle,
        duration_s=max(sealed_s, live.recorded_s if live else 0),
        first_s=min([0, *(tally.first_us for tally in manifest.tallies.values())]) / 1e6,
        continues=manifest.continues,
        merged_from=manifest.merged_from,
        notes=manifest.notes,
        source=manifest.origin.label if manifest.origin else None,
        streams=[
            StreamView(
                name=name,
                channels=info.channels,
                pairs=info.pairs,
                rate_hz=manifest.tallies.get(name, Tally()).rate_hz(info),
                nominal_rate_hz=info.nominal_rate_hz,
            )
            for name, info in manifest.stream_info.items()
        ],
    )


def _read_view(catalogue: Catalogue, key: str, live: Unfinished | None) -> RecordingView:
    try:
        return _view(catalogue, key, read_manifest(catalogue.path(key)), live)
    except CagelinkError as error:
        if not (live or catalogue.path(key).exists()):
            catalogue.find(key)  # it has just been deleted
        return _view(catalogue, key, error, live)


def view_one(catalogue: Catalogue, key: str, unfinished: dict[str, Unfinished]) -> RecordingView:
    if key not in unfinished:
        catalogue.find(key)
    return _read_view(catalogue, key, unfinished.get(key))


def view_page(
    catalogue: Catalogue, wanted: Filter, offset: int, limit: int, unfinished: dict[str, Unfinished]
) -> list[RecordingView]:
    """List a page of recordings newest first, after any that have vanished or are unreadable."""
    words, vanished = wanted.search.casefold().split(), []
    if wanted == Filter(wanted.search):  # nothing but its id is known of one that has vanished
        troubled = (key for key, live in unfinished.items() if live.problem)
        found = (key for key in troubled if all(w in f"{key} failed".casefold() for w in words))
        vanished = [key for key in found if not catalogue.path(key).exists()]
    states = {key: live.state for key, live in unfinished.items()}
    keys = vanished[offset:][:limit]
    span = max(0, offset - len(vanished)), limit - len(keys)
    views = []
    for key in keys + index_of(catalogue.data).page(wanted, *span, states):
        with suppress(NotFound):  # it has just been deleted
            views.append(_read_view(catalogue, key, unfinished.get(key)))
    return views
