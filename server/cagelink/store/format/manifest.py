"""Read and write a recording's root attributes: what it is, and how much of it is sealed.

Replacing them is the only commit point of a recording. They are read and written as JSON here,
so that the engine and the list of recordings need not import Zarr.
"""

import json
import platform
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime, time
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any, Literal

from filelock import FileLock
from pydantic import Field, ValidationError
from tzlocal import get_localzone_name

from cagelink.errors import CagelinkError, Damaged, Invalid, NotFound
from cagelink.runtime import files
from cagelink.store.durable import replace_file
from cagelink.store.format.attribute_checksums import Attributes, with_checksums
from cagelink.store.format.change_marks import mark_changed
from cagelink.store.format.streams import Overview, Stored, StreamInfo, Tally
from cagelink.store.format.study import Study
from cagelink.store.format.subject import Subject

FORMAT = "cagelink-recording"
FORMAT_VERSION = 1
ROOT_FILE = "zarr.json"

State = Literal["recording", "complete", "interrupted", "failed"]


class Extent(Stored):
    """How many rows of an array are sealed, and the CRC-32 of their bytes."""

    rows: int = 0
    crc32: int = 0


class DeviceInfo(Stored):
    id: str
    driver: str
    options: dict[str, Any]
    link_delay_ms: float = 0
    external_gain: float = 1
    controls: dict[str, Any] = {}


class TimedNote(Stored):
    id: str
    time_s: float
    text: str


class Origin(Stored):
    """What an imported recording was made from."""

    fingerprint: str
    format: str
    label: str = ""
    options: dict[str, str | float] = {}
    """The options that were given, and that bear on this format."""
    part: int = 0
    parts: int = 1
    """How many recordings the source gave."""
    warnings: list[str] = []


class LightCycle(Stored):
    """When the lights go on and off, in the recording's time zone."""

    lights_on: time
    lights_off: time


class SubjectCorrection(Stored):
    """Who changed a recording's subject, when, and from what."""

    time: datetime
    by: str
    earlier: Subject | None


class Ending(Stored):
    state: State
    reason: str


@cache
def _software() -> dict[str, str]:
    versions = {name: version(name) for name in ("cagelink", "zarr", "numpy")}
    return versions | {"python": platform.python_version()}


@cache
def local_time_zone() -> str:
    try:
        return get_localzone_name() or "UTC"
    except (LookupError, ValueError, OSError):
        return "UTC"


class Manifest(Stored):
    """A manifest is a recording's root attributes.

    Its state is `recording` until it is finished. Then it is `complete` if it ended in order,
    `interrupted` if the server died, or `failed` if a write did.
    """

    format: str = FORMAT
    format_version: int = FORMAT_VERSION
    id: str
    state: State = "recording"
    end_reason: str | None = None
    start_time: datetime
    start_time_known: bool = True
    time_zone: str = Field(default_factory=local_time_zone)
    light_cycle: LightCycle | None = None
    subject: Subject | None = None
    study: Study | None = Field(default=None, exclude_if=lambda study: study is None)
    subject_corrections: list[SubjectCorrection] = Field(
        default=[], exclude_if=lambda corrections: not corrections
    )
    device: DeviceInfo
    software: dict[str, str] = Field(default_factory=_software)
    continues: str | None = None
    origin: Origin | None = None
    merged_from: list[str] = []
    notes: str = ""
    timed_notes: list[TimedNote] = []
    stream_info: dict[str, StreamInfo] = {}
    overviews: dict[str, Overview] = {}
    tallies: dict[str, Tally] = {}
    arrays: dict[str, Extent] = {}
    sealed_segments: int = 0
    sealed_batches: int = 0

    def rows(self, array: str) -> int:
        return self.arrays[array].rows if array in self.arrays else 0


def recording_id(device: str, start: datetime, distinguisher: str) -> str:
    return files.usable_name(f"{device}_{start.astimezone(UTC):%Y%m%dT%H%M%SZ}_{distinguisher}")


def read_attributes(path: Path) -> Attributes:
    """Return a recording's root attributes as they are stored, without their defaults."""
    try:
        attributes: Attributes = json.loads(files.retry_while_open((path / ROOT_FILE).read_bytes))[
            "attributes"
        ]
        is_ours = attributes.get("format") == FORMAT
        format_version = attributes.get("format_version")
    except (FileNotFoundError, NotADirectoryError):
        raise NotFound(
            f"There is no recording at {path}.", "Give the path of a recording's .zarr folder."
        ) from None
    except (OSError, ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        raise _unreadable(path, error) from error
    if not is_ours:
        raise Invalid(f"{path} is not a Cagelink recording.", "Open it with plain zarr instead.")
    if format_version != FORMAT_VERSION:
        raise Invalid(
            f"{path} has format version {format_version}; this release reads {FORMAT_VERSION}.",
            "Upgrade Cagelink.",
        )
    return attributes


def read_manifest(path: Path) -> Manifest:
    attributes = read_attributes(path)
    try:
        return Manifest.model_validate(attributes)
    except ValidationError as error:
        raise _unreadable(path, Invalid.from_validation(error).field) from error


def _unreadable(path: Path, why: object) -> Damaged:
    return Damaged(f"{path / ROOT_FILE} is unreadable ({why}).", "Restore it from a backup.")


def write_manifest(path: Path, manifest: Manifest) -> None:
    try:
        replaced = read_attributes(path)
    except CagelinkError:  # the recording is new, and has at most the bare group that Zarr makes
        replaced = None
    attributes = with_checksums(manifest.model_dump(mode="json"), replaced)
    group = {"zarr_format": 3, "node_type": "group", "attributes": attributes}
    replace_file(path / ROOT_FILE, json.dumps(group, indent=1).encode())
    mark_changed(path)


def lock_of(path: Path) -> FileLock:
    """Return a recording's lock. It lies beside the group, since Zarr warns of unknown files."""
    return FileLock(path.parent / ".locks" / path.name)


@contextmanager
def exclusively(path: Path) -> Iterator[Manifest]:
    """Be the only writer of a recording's Zarr group, across processes."""
    read_manifest(path)  # the lock would create the folder of a recording that has vanished
    with lock_of(path):
        yield read_manifest(path)
