"""List, create and delete the recordings of a data folder."""

import re
import shutil
from collections.abc import Callable, Collection
from pathlib import Path

from cagelink.errors import CagelinkError, Conflict, NotFound
from cagelink.revisions import digest, require_revision
from cagelink.runtime import files
from cagelink.store.durable import sync_folder
from cagelink.store.format import journal
from cagelink.store.format.cache_folder import cache_folder
from cagelink.store.format.change_marks import RECORDINGS_FOLDER, mark_changed
from cagelink.store.format.manifest import (
    Manifest,
    exclusively,
    lock_of,
    read_manifest,
    write_manifest,
)

_ID = re.compile(r"\w[\w.-]{0,199}", re.ASCII)


def is_recording_id(name: str) -> bool:
    return bool(_ID.fullmatch(name))


def recording_revision(notes: str) -> str:
    """Return a recording's revision, which follows its notes alone, and so not its growth."""
    return digest({"notes": notes})


def _notes_of(path: Path) -> str:
    try:
        return read_manifest(path).notes
    except CagelinkError:  # an unreadable recording is listed without notes, and can be deleted
        return ""


class Catalogue:
    """A catalogue is a data folder's list of recordings.

    The folders are the list, and `store.index` is only a cache of it.
    """

    def __init__(self, data: Path) -> None:
        self.data = data.resolve()
        self.folder = self.data / RECORDINGS_FOLDER

    def path(self, recording: str) -> Path:
        return self.folder / f"{recording}.zarr"

    def find(self, recording: str) -> Path:
        if not (is_recording_id(recording) and self.path(recording).is_dir()):
            raise NotFound(f"There is no recording {recording!r}.", "Choose one from the list.")
        return self.path(recording)

    def manifests(self) -> dict[str, Manifest | CagelinkError]:
        """Read every recording's manifest, or its error. Whatever runs often asks the index."""
        found: dict[str, Manifest | CagelinkError] = {}
        for path in self.folder.glob("[!.]*.zarr"):
            try:
                found[path.stem] = read_manifest(path)
            except CagelinkError as error:
                if path.exists():  # else it has just been deleted
                    found[path.stem] = error
        return found

    def unfinished(self) -> list[Path]:
        return sorted(found.parent for found in self.folder.glob(f"[!.]*.zarr/{journal.FOLDER}"))

    def sweep(self) -> None:
        """Remove what a crash left half made or half deleted.

        Call this while none is being begun.
        """
        for path in (*self.folder.glob(".*.draft"), *self.folder.glob(".*.deleted")):
            shutil.rmtree(path, ignore_errors=True)

    def draft(self, manifest: Manifest) -> Path:
        """Make a hidden folder to build a recording in, so that no half-made one is ever listed."""
        draft = self.folder / f".{manifest.id}.draft"
        draft.mkdir()
        try:
            write_manifest(draft, manifest)
        except OSError:
            shutil.rmtree(draft, ignore_errors=True)
            raise
        return draft

    def publish(self, draft: Path, recording: str) -> Path:
        path = files.rename(draft, self.path(recording))
        mark_changed(path)  # it may have taken the name of one that was deleted
        sync_folder(self.folder)
        return path

    def set_notes(
        self, recording: str, notes: str, if_match: Collection[str] | None = None
    ) -> None:
        path = self.find(recording)
        with exclusively(path) as manifest:
            require_revision(recording, recording_revision(manifest.notes), if_match)
            manifest.notes = notes
            write_manifest(path, manifest)

    def require_deletable(self, recording: str, if_match: Collection[str] | None = None) -> Path:
        path = self.find(recording)
        if (path / journal.FOLDER).exists():
            raise Conflict(f"{recording} is not finished.", "Stop it, and wait until it is sealed.")
        require_revision(recording, recording_revision(_notes_of(path)), if_match)
        return path

    def delete(
        self,
        recording: str,
        if_match: Collection[str] | None = None,
        last_check: Callable[[], None] = lambda: None,
    ) -> None:
        """Remove a recording. `last_check` can refuse that, at a moment when nothing can change."""
        path = self.require_deletable(recording, if_match)
        with lock_of(path):  # a change under way would fail, or bring the folder back
            self.require_deletable(recording, if_match)
            last_check()
            hidden = files.rename(path, self.folder / f".{recording}.deleted")
        shutil.rmtree(cache_folder(path), ignore_errors=True)
        files.remove_tree(hidden)
