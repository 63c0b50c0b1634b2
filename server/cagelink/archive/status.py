"""Works out where each recording stands with the archive, from the data folder alone."""

from datetime import UTC, datetime, timedelta
from typing import Literal

from pydantic import Field, PrivateAttr

from cagelink.archive.ledger import Entry, Ledger, Place, stamp_of
from cagelink.models.archive import OpenArchiveSettings
from cagelink.models.views import View
from cagelink.store.catalogue import Catalogue
from cagelink.store.format import journal
from cagelink.store.index.recordings import index_of
from cagelink.store.index.rows import IndexedRecording

State = Literal["unfinished", "waiting", "archived", "failed", "removed"]
_RETRY = timedelta(minutes=15)  # each try reads the whole recording
_RETRY_ONLY_COPY = timedelta(days=1)  # only a person can mend it
_DAY_S = 86_400


class ArchivedRecording(View):
    """This is where one recording stands with the archive."""

    id: str
    state: State = Field(description="`removed` is in the archive only.")
    subject: str | None = None
    start_time: datetime | None = None
    location: str | None = Field(default=None, description="Where its latest verified copy is.")
    size_mb: float | None = None
    archived_time: datetime | None = None
    checked_time: datetime | None = Field(
        default=None, description="When every byte of the copy was last read back and was right."
    )
    verified: bool = Field(
        default=False,
        description="The copy is up to date, and was checked within `check_after_days`.",
    )
    removal_time: datetime | None = Field(
        default=None, description="When the local copy is to be removed, or was."
    )
    problem: str | None = None
    retry_time: datetime | None = None
    # These are settled as it is listed, since the wall clock may jump before they are acted on.
    _to_be_removed: bool = PrivateAttr(default=False)
    _to_be_checked: bool = PrivateAttr(default=False)
    _in_doubt: bool = PrivateAttr(default=False)

    def is_to_be_removed(self) -> bool:
        return self._to_be_removed

    def is_in_doubt(self) -> bool:
        """Return whether the copy's files have been touched since its last check."""
        return self._in_doubt

    def is_due(self, at_once: bool) -> bool:
        if self.state == "failed":
            return at_once or _has_come(self.retry_time, _RETRY)
        if self._to_be_checked and self.problem:
            return at_once or _has_come(self.retry_time, _RETRY_ONLY_COPY)
        return self.state == "waiting" or self._to_be_removed or self._to_be_checked

    def judge_age(
        self, entry: Entry, settings: OpenArchiveSettings, place: Place | None, elapsed_s: float
    ) -> None:
        if not entry.copied or self.state not in ("archived", "removed"):
            return
        self._in_doubt = entry.in_doubt
        if entry.checked and not (entry.problem or entry.in_doubt):
            self.verified = entry.checked.age_s(elapsed_s) < settings.check_after_days * _DAY_S
        self._to_be_checked = not self.verified and entry.copied.place == place
        if self._to_be_checked and entry.problem_time:
            self.retry_time = entry.problem_time + _RETRY_ONLY_COPY
        if self.state == "archived" and settings.remove_after_days is not None:
            left_s = settings.remove_after_days * _DAY_S - entry.copied.age_s(elapsed_s)
            self.removal_time = datetime.now(UTC) + timedelta(seconds=left_s)
            self._to_be_removed = left_s <= 0


def _has_come(time: datetime | None, wait: timedelta) -> bool:
    """A time further off than the whole wait shows that the clock was set back."""
    return time is not None and not timedelta() < time - datetime.now(UTC) <= wait


def list_statuses(
    catalogue: Catalogue, ledger: Ledger, settings: OpenArchiveSettings
) -> list[ArchivedRecording]:
    """Return the status of every local or archived recording, newest first."""
    place = Place.of(settings, ledger.room()) if settings.destination else None
    local, entries = index_of(catalogue.data).everything(), ledger.all()
    found, elapsed_s = [], ledger.elapsed.now_s()
    for key in local.keys() | {key for key, entry in entries.items() if entry.copied}:
        entry = entries.get(key, Entry())
        view = _as_removed(key, entry)
        if key in local:
            _as_local(view, catalogue, local[key], entry, place)
        view.judge_age(entry, settings, place, elapsed_s)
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
        view.checked_time = entry.checked.time if entry.checked else None
    return view


def _as_local(
    view: ArchivedRecording,
    catalogue: Catalogue,
    indexed: IndexedRecording | str,
    entry: Entry,
    place: Place | None,
) -> None:
    path, view.removal_time = catalogue.path(view.id), None
    if isinstance(indexed, str):
        view.state, view.problem = "failed", indexed
        return
    view.subject, view.start_time = indexed.subject, indexed.start_time
    if indexed.state == "recording" or (path / journal.FOLDER).exists():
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
