"""Give Python programs their view of a recording: `Recording`, `Window` and `Event`."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from cagelink.store.format.manifest import read_manifest
from cagelink.store.read.series import StoredSeries
from cagelink.store.read.snapshot import EARLIEST, LATEST, Snapshot, microseconds
from cagelink.store.read.toolboxes import as_mne, as_xarray
from cagelink_drivers import Channel

if TYPE_CHECKING:
    import mne
    import xarray


@dataclass(frozen=True)
class Event:
    """An event is something that happened at a moment, on the same time axis as the samples."""

    time_s: float
    kind: str
    details: dict[str, Any]


@dataclass(frozen=True)
class Window:
    """A window holds the samples of one stream that arrived within a span of time.

    `time_s` gives each sample's time, in seconds since the recording's start. Lost samples are
    absent, never filled, so check `gaps_s` before assuming even spacing. `rate_hz` is the measured
    rate, and `events` are those within the span.
    """

    time_s: NDArray[np.float64]
    values: NDArray[np.float64]
    """The values, as (samples, channels), in each channel's unit."""
    channels: tuple[Channel, ...]
    rate_hz: float | None
    gaps_s: NDArray[np.float64]
    """The times of the samples on either side of each loss, as an (n, 2) array."""
    events: list[Event]


def events_between(
    snapshot: Snapshot,
    start_s: float | None,
    stop_s: float | None,
    kind: str | None = None,
    backwards: bool = False,
) -> Iterator[Event]:
    for event in snapshot.each_event(
        microseconds(start_s, EARLIEST), microseconds(stop_s, LATEST), backwards, kind
    ):
        yield Event(event.time_us / 1e6, event.kind, event.parsed())


class Recording:
    """A recording is one device's streams and events over a span of time, stored as a Zarr group.

    Get one from `open_recording`. It holds no file open, and each call sees what has been committed
    by then, so a running recording can be read too. Times are in seconds since `start_time`.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path).expanduser()
        manifest = read_manifest(self.path)
        self.id: str = manifest.id
        self.start_time: datetime = manifest.start_time

    def __repr__(self) -> str:
        return f"<Recording {self.id}>"

    @property
    def attrs(self) -> dict[str, Any]:
        """The root attributes: state, subject, device and the rest."""
        return read_manifest(self.path).model_dump(mode="json")

    @property
    def streams(self) -> list[str]:
        """The names of the recording's streams. The main one is `neural`."""
        return list(read_manifest(self.path).stream_info)

    @property
    def duration_s(self) -> float:
        """The time of the last sample."""
        snapshot = Snapshot(self.path)
        ends = (snapshot.stream(name).tally.last_us for name in snapshot.manifest.stream_info)
        return max(ends, default=0) / 1e6

    def read(
        self,
        start_s: float | None = None,
        stop_s: float | None = None,
        *,
        stream: str = "neural",
        channels: list[str] | None = None,
    ) -> Window:
        """Return the samples from `start_s` up to but not including `stop_s`.

        Leave either out for the beginning or the end. `channels` names channels or bipolar pairs,
        and defaults to every channel. Only the chunks that the window touches are loaded.
        """
        snapshot = Snapshot(self.path)
        source = snapshot.stream(stream)
        chosen, selection = source.info.select(channels)
        span = microseconds(start_s, EARLIEST), microseconds(stop_s, LATEST)
        parts = [(np.empty(0), np.empty((0, len(chosen))))]
        parts += [
            (block.time / 1e6, selection.values(block.data)) for block in source.blocks(*span)
        ]
        return Window(
            time_s=np.concatenate([time_s for time_s, _ in parts]),
            values=np.concatenate([values for _, values in parts]),
            channels=chosen,
            rate_hz=source.rate_hz,
            gaps_s=source.gaps(*span) / 1e6,
            events=list(events_between(snapshot, start_s, stop_s)),
        )

    def events(
        self, start_s: float | None = None, stop_s: float | None = None, *, kind: str | None = None
    ) -> list[Event]:
        """Return the events from `start_s` up to `stop_s` in time order, of one `kind` or all."""
        return list(events_between(Snapshot(self.path), start_s, stop_s, kind))

    def to_mne(
        self,
        start_s: float | None = None,
        stop_s: float | None = None,
        *,
        stream: str = "neural",
        channels: list[str] | None = None,
    ) -> "mne.io.RawArray":
        """Return a window as an MNE `RawArray`, in volts at the measured rate.

        The arguments are those of `read`. Events become annotations, and so do the gaps, which are
        filled. This needs the `analysis` extra.
        """
        snapshot = Snapshot(self.path)
        stored = StoredSeries(snapshot, stream, channels, start_s, stop_s)
        events = snapshot.each_event(microseconds(start_s, EARLIEST), microseconds(stop_s, LATEST))
        return as_mne(snapshot.manifest, stored, events)

    def to_xarray(
        self,
        start_s: float | None = None,
        stop_s: float | None = None,
        *,
        stream: str = "neural",
        channels: list[str] | None = None,
    ) -> "xarray.DataArray":
        """Return what `read` gives as a `DataArray`, labelled by time in seconds and by channel."""
        snapshot = Snapshot(self.path)
        stored = StoredSeries(snapshot, stream, channels, start_s, stop_s)
        return as_xarray(snapshot.manifest, stored)


def open_recording(path: str | os.PathLike[str]) -> Recording:
    """Open a recording's `.zarr` folder, whether finished, running or cut short by a crash."""
    return Recording(path)
