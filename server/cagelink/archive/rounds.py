"""One round of the archive: copy what is new or changed, and remove what retention allows."""

import shutil
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from filelock import FileLock, Timeout

from cagelink.archive.checksums import Checksums, Versions, blocks_of, checksum, versions_of
from cagelink.archive.destination import open_destination
from cagelink.archive.ledger import Copy, Ledger, Place, stamp_of
from cagelink.archive.orders import Order, Progress
from cagelink.archive.shelf import LIST_SUFFIX, Shelf
from cagelink.archive.survey import ArchivedRecording, survey
from cagelink.errors import CagelinkError, Conflict, Damaged
from cagelink.store.catalogue import Catalogue
from cagelink.store.durable import sync_folder
from cagelink.store.manifest import ROOT_FILE, Manifest, exclusively
from cagelink.store.verify import verify

_REMOVED_SUFFIX = ".archived"


@dataclass(frozen=True)
class _Original:
    """The local recording at one moment."""

    path: Path
    manifest: Manifest
    stamp: str
    versions: Versions

    @property
    def size_bytes(self) -> int:
        return sum(version[0] for version in self.versions.values())

    def is_unchanged(self) -> bool:
        try:
            return versions_of(self.path) == self.versions
        except FileNotFoundError:
            return False


class Round:
    """It may be killed at any moment. No recording's lock is held while the archive is touched."""

    def __init__(self, data: Path, order: Order, report: Callable[[Progress], None]) -> None:
        self._order, self._report = order, report
        self._catalogue, self._ledger = Catalogue(data), Ledger(data)
        self._destination = open_destination(order.settings, data)
        self._place = Place.of(order.settings, self._ledger.room())
        self._progress, self._done, self._total = Progress(), 0, 1

    def run(self) -> None:
        try:
            with FileLock(self._ledger.folder / ".lock", timeout=0):
                self._run()
        except Timeout:
            cause = "An earlier try at the archive is stuck, probably in a share that hangs."
            raise Conflict(cause, "Bring the share back, or unmount it by force.") from None

    def _tidy_removals(self) -> None:
        for left in self._catalogue.folder.glob(f".*{_REMOVED_SUFFIX}"):
            shutil.rmtree(left, ignore_errors=True)
        for key, entry in self._ledger.all().items():
            cut_short = (
                entry.copied and entry.removed_time and entry.copied.time < entry.removed_time
            )
            if cut_short and self._catalogue.path(key).exists():  # so it must not be logged
                self._ledger.change(key, removed_time=None)

    def _run(self) -> None:
        self._tidy_removals()
        if self._order.prepare:
            self._destination.prepare()
        self._destination.require_present()
        self._look_for_losses()
        found = survey(self._catalogue, self._ledger, self._order.settings)
        due = [each for each in reversed(found) if each.is_due(self._order.at_once)]
        # What has no copy yet is most at risk.
        for recording in sorted(due, key=lambda each: each.state != "waiting"):
            try:
                self._tend(recording)
            except (CagelinkError, OSError) as error:
                self._destination.require_present()  # if not, the fault is not this recording's
                self._ledger.change(recording.id, settled=False, **_trouble(str(error)))

    def _look_for_losses(self) -> None:
        """Such as a share that was replaced by an empty one."""
        names = set(self._destination.names(self._place.room))
        for key, entry in self._ledger.all().items():
            if not (entry.copied and entry.copied.place == self._place):
                continue
            there = {f"{key}.zarr", f"{key}{LIST_SUFFIX}"} <= names
            if self._catalogue.path(key).exists():
                if entry.settled and not there:
                    self._ledger.change(key, settled=False)
            elif there and entry.problem:
                self._ledger.change(key, **_trouble(None))
            elif not there and not entry.problem and entry.removed_time:
                problem = (
                    "It was removed here, and is now missing from the archive. Put it back there, "
                    f"or to forget it delete archive/{key}.json in the data folder."
                )
                self._ledger.change(key, **_trouble(problem))

    def _tend(self, recording: ArchivedRecording) -> None:
        path = self._catalogue.path(recording.id)
        self._progress = Progress(recording=recording.id)
        self._report(self._progress)
        if not path.exists():
            return
        with exclusively(path) as manifest:
            original = _Original(path, manifest, stamp_of(path), versions_of(path))
        before = self._ledger.find(recording.id).copied
        # The survey may be hours old, and a change since then starts the retention time anew.
        removing = recording.is_to_be_removed() and bool(before and before.stamp == original.stamp)
        try:
            checksums = self._check(original)
            was_whole = self._copy(original, checksums, trusting=not removing)
        except (CagelinkError, OSError):
            if original.is_unchanged():
                raise
            return  # a note was added meanwhile, say; the next round takes that too
        if removing and was_whole:
            self._remove(original, checksums)

    def _check(self, original: _Original) -> Checksums:
        """Damage must never be copied, least of all over a good copy."""

        def verified(done: int, total: int) -> None:
            self._report(self._progress.at("checking", done / max(1, total) / 2))

        if faults := verify(original.path, verified):
            cause = f"The local copy is damaged, and was not archived: {faults[0]}"
            raise Damaged(cause, "Move it out of the data folder, and restore it if it has a copy.")
        self._progress = self._progress.at("checking", 0.5)
        self._done, self._total = original.size_bytes, 2 * original.size_bytes
        return {
            name: checksum(blocks_of(original.path / name), self._passed)
            for name in original.versions
        }

    def _copy(self, original: _Original, checksums: Checksums, trusting: bool) -> bool:
        """Says whether the archive had it all already."""
        key = original.path.stem
        shelf = Shelf(self._destination, self._place.room, key, self._passed)
        trusted = self._verified_before(shelf, original, checksums) if trusting else set()
        self._progress = self._progress.at("copying" if trusting else "comparing", 0)
        to_read_bytes = sum(v[0] for name, v in original.versions.items() if name not in trusted)
        self._done, self._total = 0, to_read_bytes * (2 if trusting else 1)
        if trusting:  # otherwise a kill would put off the removal by the whole retention time
            self._ledger.change(key, settled=False)
        shelf.store(original.path, checksums, trusted)
        if not original.is_unchanged():
            raise Conflict(f"{key} changed while it was copied.", "It is copied again.")
        shelf.commit(checksums)
        if trusting or shelf.written:  # a copy that had to be mended must prove itself anew
            region, size_bytes = self._order.settings.region, original.size_bytes
            copied = Copy.of(original.manifest, self._place, region, original.stamp, size_bytes)
            self._ledger.change(key, copied=copied, settled=True, **_trouble(None))
        return not shelf.written

    def _verified_before(self, shelf: Shelf, original: _Original, checksums: Checksums) -> set[str]:
        """So that a new note does not cost reading a day of samples back."""
        entry, listed = self._ledger.find(original.path.stem), None
        if entry.settled and entry.copied and entry.copied.place == self._place:
            with suppress(Damaged):
                listed = shelf.listed()
        if not listed:
            return set()
        return {
            name
            for name, size in shelf.sizes().items()
            if name in checksums
            and (listed.get(name), size) == (checksums[name], original.versions[name][0])
        }

    def _remove(self, original: _Original, checksums: Checksums) -> None:
        """Every byte of the copy has just been read back, and equals what `checksums` are of."""
        path = original.path
        with exclusively(path):
            # A file's times are coarse, so the one that every change replaces is read again.
            same_root = checksum(blocks_of(path / ROOT_FILE)) == checksums[ROOT_FILE]
            if not (same_root and original.is_unchanged()):
                return
            self._ledger.change(path.stem, removed_time=datetime.now(UTC))
            removed = path.rename(path.with_name(f".{path.stem}{_REMOVED_SUFFIX}"))
            sync_folder(path.parent)
        shutil.rmtree(removed, ignore_errors=True)

    def _passed(self, size_bytes: int) -> None:
        self._done += size_bytes
        self._report(self._progress.at(self._progress.step, self._done / max(1, self._total)))


def _trouble(problem: str | None) -> dict[str, object]:
    return {"problem": problem, "problem_time": datetime.now(UTC) if problem else None}
