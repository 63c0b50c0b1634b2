"""Tell the index which recordings have changed, with an empty file for each.

A mark costs the writer no lock and no wait, whichever process it is in.
"""

from contextlib import suppress
from pathlib import Path

RECORDINGS_FOLDER = "recordings"
INDEX_FOLDER = "index"


def marks_folder(data: Path) -> Path:
    return data / INDEX_FOLDER / "changed"


def data_folder_of(path: Path) -> Path | None:
    """Return the data folder that lists the recording at this path, if one does."""
    path = path.absolute()
    is_listed = path.parent.name == RECORDINGS_FOLDER and path.match("[!.]*.zarr")
    return path.parent.parent if is_listed else None


def mark_changed(path: Path) -> None:
    # Without an index there is nobody to tell. A mark that is lost is made up for by its sweep.
    if data := data_folder_of(path):
        with suppress(OSError):
            (marks_folder(data) / path.stem).touch()
