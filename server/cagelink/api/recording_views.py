"""Recordings as the API shows them: what is on disk, with what only the engine knows yet."""

from datetime import datetime
from typing import Literal

from pydantic import Field, PrivateAttr

from cagelink.errors import CagelinkError
from cagelink.models.views import StreamView, Unfinished, View
from cagelink.store.catalogue import Catalogue
from cagelink.store.format.local_time import find_zone
from cagelink.store.format.manifest import LightCycle, Manifest, TimedNote, read_manifest
from cagelink.store.format.streams import Tally
from cagelink.store.format.subject import Subject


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
    _timed_notes: list[TimedNote] = PrivateAttr(default=[])

    def matches(self, search: str) -> bool:
        subject = self.subject.model_dump().values() if self.subject else ()
        zone = find_zone(self.time_zone) if self.time_zone else None
        day = self.start_time and self.start_time.astimezone(zone).date()
        notes = (self.notes, *(note.text for note in self._timed_notes))
        parts = (self.id, self.state, self.source, day, *subject, *notes)
        text = " ".join(str(part) for part in parts if part).casefold()
        return all(word in text for word in search.casefold().split())


def _view(
    catalogue: Catalogue, key: str, manifest: Manifest | CagelinkError, live: Unfinished | None
) -> RecordingView:
    path = str(catalogue.path(key))
    if isinstance(manifest, CagelinkError):
        problem = (live and live.problem) or str(manifest)
        return RecordingView(id=key, path=path, state="failed", problem=problem)
    sealed_s = max((tally.last_us for tally in manifest.tallies.values()), default=0) / 1e6
    view = RecordingView(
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
    view._timed_notes = manifest.timed_notes
    return view


def view_one(catalogue: Catalogue, key: str, unfinished: dict[str, Unfinished]) -> RecordingView:
    path = catalogue.path(key) if key in unfinished else catalogue.find(key)
    try:
        return _view(catalogue, key, read_manifest(path), unfinished.get(key))
    except CagelinkError as error:
        if key not in unfinished:
            catalogue.find(key)  # it may have just been deleted
        return _view(catalogue, key, error, unfinished.get(key))


def view_all(catalogue: Catalogue, unfinished: dict[str, Unfinished]) -> list[RecordingView]:
    """List the recordings newest first, after any that are unreadable."""
    manifests = catalogue.manifests()
    views = [_view(catalogue, key, found, unfinished.get(key)) for key, found in manifests.items()]
    vanished = (key for key, live in unfinished.items() if key not in manifests and live.problem)
    views += [view_one(catalogue, key, unfinished) for key in vanished]
    return sorted(views, key=lambda v: -v.start_time.timestamp() if v.start_time else -float("inf"))
