"""A recording's root attributes: what it is, and how much of it is sealed.

Replacing them is the only commit point of a recording. They are read and written as JSON here,
so that the engine and the list of recordings need not import Zarr.
"""

import json
import platform
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
from filelock import FileLock
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, Field, ValidationError
from tzlocal import get_localzone_name

from cagelink.errors import Damaged, Invalid, NotFound
from cagelink.store.durable import replace_file
from cagelink.store.subject import Subject
from cagelink_drivers import Channel, DeviceClock, Stream

FORMAT = "cagelink-recording"
FORMAT_VERSION = 1

State = Literal["recording", "complete", "interrupted", "failed"]


class _Stored(BaseModel):
    # What a user or a later release adds to the attributes survives our rewriting them.
    model_config = ConfigDict(extra="allow")


class Extent(_Stored):
    """How many rows of an array are sealed, and the CRC-32 of their bytes."""

    rows: int = 0
    crc32: int = 0


class StreamInfo(_Stored):
    channels: tuple[Channel, ...]
    dtype: str
    nominal_rate_hz: float | None
    tick_hz: float
    ticks_per_sample: float | None
    jitter_ticks: float

    @classmethod
    def describe(cls, stream: Stream, clock: DeviceClock) -> Self:
        return cls(
            channels=stream.channels,
            dtype=np.dtype(stream.dtype).name,
            nominal_rate_hz=stream.nominal_rate_hz,
            tick_hz=clock.tick_hz,
            ticks_per_sample=stream.ticks_per_sample,
            jitter_ticks=stream.jitter_ticks,
        )

    def conversion(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Each channel's scale, and each channel's offset."""
        return (
            np.array([channel.scale for channel in self.channels]),
            np.array([channel.offset for channel in self.channels]),
        )


class Tally(_Stored):
    """What a stream holds, in sum."""

    samples: int = 0
    first_us: int = 0
    last_us: int = 0
    gaps: int = 0
    gap_us: int = 0

    def add(self, time: NDArray[np.int64], breaks: NDArray[np.int64]) -> NDArray[np.int64]:
        """Count samples that follow those so far, and give the gaps before and among them."""
        if not self.samples:
            self.first_us, breaks = int(time[0]), breaks[breaks > 0]
        gaps = np.empty((len(breaks), 2), np.int64)
        if len(breaks):
            gaps[:, 0] = np.where(breaks > 0, time[breaks - 1], self.last_us)
            gaps[:, 1] = time[breaks]
            self.gaps += len(gaps)
            self.gap_us += int((gaps[:, 1] - gaps[:, 0]).sum())
        self.samples += len(time)
        self.last_us = int(time[-1])
        return gaps

    def rate_hz(self, stream: StreamInfo) -> float | None:
        """The rate at which the device sampled, which lost samples do not lower."""
        whole_steps = self.samples - 1 - self.gaps
        if stream.jitter_ticks and stream.ticks_per_sample and self.gaps > self.samples / 20:
            # Jitter hides the shortest of so many losses, and the measurement would read low.
            return stream.tick_hz / stream.ticks_per_sample
        if whole_steps < 1:
            return stream.nominal_rate_hz
        return whole_steps * 1e6 / (self.last_us - self.first_us - self.gap_us)


class DeviceInfo(_Stored):
    id: str
    driver: str
    options: dict[str, Any]


class Ending(_Stored):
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


class Manifest(_Stored):
    format: str = FORMAT
    format_version: int = FORMAT_VERSION
    id: str
    state: State = "recording"
    end_reason: str | None = None
    start_time: datetime
    start_time_known: bool = True
    time_zone: str = Field(default_factory=local_time_zone)
    subject: Subject | None = None
    device: DeviceInfo
    software: dict[str, str] = Field(default_factory=_software)
    continues: str | None = None
    notes: str = ""
    stream_info: dict[str, StreamInfo] = {}
    tallies: dict[str, Tally] = {}
    arrays: dict[str, Extent] = {}
    sealed_segments: int = 0
    sealed_batches: int = 0

    def rows(self, array: str) -> int:
        return self.arrays[array].rows if array in self.arrays else 0


def recording_id(device: str, start: datetime, distinguisher: str) -> str:
    return f"{device}_{start.astimezone(UTC):%Y%m%dT%H%M%SZ}_{distinguisher}"


def read_manifest(path: Path) -> Manifest:
    try:
        attributes = json.loads((path / "zarr.json").read_bytes())["attributes"]
        is_ours, format_version = (
            attributes.get("format") == FORMAT,
            attributes.get("format_version"),
        )
    except (FileNotFoundError, NotADirectoryError):
        raise NotFound(
            f"There is no recording at {path}.", "Give the path of a recording's .zarr folder."
        ) from None
    except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
        raise _unreadable(path, error) from error
    if not is_ours:
        raise Invalid(f"{path} is not a Cagelink recording.", "Open it with plain zarr instead.")
    if format_version != FORMAT_VERSION:
        raise Invalid(
            f"{path} has format version {format_version}; this release reads {FORMAT_VERSION}.",
            "Upgrade Cagelink.",
        )
    try:
        return Manifest.model_validate(attributes)
    except ValidationError as error:
        raise _unreadable(path, Invalid.from_validation(error).field) from error


def _unreadable(path: Path, why: object) -> Damaged:
    return Damaged(f"{path / 'zarr.json'} is unreadable ({why}).", "Restore it from a backup.")


def write_manifest(path: Path, manifest: Manifest) -> None:
    group = {"zarr_format": 3, "node_type": "group", "attributes": manifest.model_dump(mode="json")}
    replace_file(path / "zarr.json", json.dumps(group, indent=1).encode())


@contextmanager
def exclusively(path: Path) -> Iterator[Manifest]:
    """Be the only writer of a recording's Zarr group, across processes."""
    read_manifest(path)  # the lock would create the folder of a recording that has vanished
    # Beside the group, since Zarr warns of files in it that it does not know.
    lock = path.parent / ".locks" / path.name
    with FileLock(lock):
        yield read_manifest(path)
