"""Where each recording stands, judged from the data folder alone."""

from datetime import UTC, datetime, timedelta
from typing import Literal

from pydantic import Field

from cagelink.archive.ledger import Entry, Ledger, Place, stamp_of
from cagelink.engine.archive_settings import OpenArchiveSettings
from cagelink.engine.views import View
from cagelink.errors import CagelinkError
from cagelink.store import journal
from cagelink.store.catalogue import Catalogue
from cagelink.store.manifest import Manifest

State = Literal["unfinished", "waiting", "archived", "failed", "removed"]
_RETRY = timedelta(minutes=15)  # each try reads the whole recording


class ArchivedRecording(View):
    id: str
    state: State = Field(description="`removed` is in the archive only.")
    subject: str | None = None
    start_time: datetime | None = None
    location: str | None = Field(default=None, description="Of its latest verified copy.")
    size_mb: float | None = None
    archived_time: datetime | None = None
    removal_time: datetime | None = Field(
        default=None, description="When the local copy is to be removed, or was."
    )
    problem: str | None = None
    retry_time: datetime | None = None

    def is_to_be_removed(self) -> bool:
        return self.state != "removed" and _has_come(self.removal_time)

    def is_due(self, at_once: bool) -> bool:
        if self.state == "failed":
            return at_once or _has_come(self.retry_time)
        return self.state == "waiting" or self.is_to_be_removed()


def _has_come(time: datetime | None) -> bool:
    return time is not None and time <= datetime.now(UTC)


def survey(
    catalogue: Catalogue, ledger: Ledger, settings: OpenArchiveSettings
) -> list[ArchivedRecording]:
    """Newest first."""
    place = Place.of(settings, ledger.room()) if settings.destination else None
    manifests, entries = catalogue.manifests(), ledger.all()
    found = []
    for key in manifests.keys() | {key for key, entry in entries.items() if entry.copied}:
        entry = entries.get(key, Entry())
        view = _as_removed(key, entry)
        if key in manifests:
            _as_local(view, catalogue, manifests[key], entry, place)
        if (
            view.state == "archived"
            and view.archived_time
            and settings.remove_after_days is not None
        ):
            view.removal_time = view.archived_time + timedelta(days=settings.remove_after_days)
        found.append(view)
    return sorted(found, key=lambda v: (-v.start_time.timestamp() if v.start_time else 0, v.id))


def _as_removed(key: str, entry: Entry) -> ArchivedRecording:
    view = ArchivedRecording(
        id=key, state="removed", removal_time=entry.removed_time, problem=entry.problem
    )
    if copied := entry.copied:
        view.subject, view.start_time = copied.subject, copied.start_time
        view.location, view.size_mb = copied.place.location(key), copied.size_mb
        view.archived_time = copied.time
    return view


def _as_local(
    view: ArchivedRecording,
    catalogue: Catalogue,
    manifest: Manifest | CagelinkError,
    entry: Entry,
    place: Place | None,
) -> None:
    path, view.removal_time = catalogue.path(view.id), None
    if isinstance(manifest, CagelinkError):
        view.state, view.problem = "failed", str(manifest)
        return
    view.subject = manifest.subject.id if manifest.subject else None
    view.start_time = manifest.start_time
    if manifest.state == "recording" or (path / journal.FOLDER).exists():
        view.state = "unfinished"
    elif entry.problem_time:
        view.state, view.retry_time = "failed", entry.problem_time + _RETRY
    else:
        try:
            copied = entry.copied if entry.settled else None
            same = copied and copied.place == place and copied.stamp == stamp_of(path)
        except OSError:  # it has just been deleted
            same = False
        view.state = "archived" if same else "waiting"
