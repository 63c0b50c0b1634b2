"""Pick out the part of a recording that an export holds."""

from collections.abc import Callable, Iterator
from datetime import UTC, datetime, timedelta
from pathlib import Path

from cagelink.errors import Invalid
from cagelink.exchange.exports.choice import ExportChoice
from cagelink.store.format.journal import StoredEvent
from cagelink.store.format.local_time import find_zone
from cagelink.store.read.downsampled import Downsampled, rate_ratio
from cagelink.store.read.even import EvenSeries, EvenStream, require_samples
from cagelink.store.read.series import StoredSeries
from cagelink.store.read.snapshot import EARLIEST, LATEST, Snapshot, microseconds

Progress = Callable[[int, int], None]


class Extract:
    """An extract is the chosen part of a recording, as of one moment.

    Making one is quick, and refuses a choice that the recording cannot meet.
    """

    def __init__(self, path: Path, choice: ExportChoice) -> None:
        choice.check()
        self.choice, self.snapshot = choice, Snapshot(path)
        self.manifest = self.snapshot.manifest
        self.span_us = microseconds(choice.start_s, EARLIEST), microseconds(choice.stop_s, LATEST)
        self.main = choice.stream or "neural"
        """The stream that the choice of channels and the downsampling apply to."""
        self.streams = {name: self._open(name) for name in self._stream_names()}
        self.warnings: list[str] = []
        self._check_main()
        if self.manifest.state == "recording":
            self.warnings.append("The recording is not finished; this is what it holds so far.")
        if lost := self.snapshot.lost_batches:
            self.warnings.append(f"{lost} batches of its journal are damaged, and left as gaps.")
        if not find_zone(zone := self.manifest.time_zone):
            self.warnings.append(f"This computer knows no time zone {zone!r}, so times are in UTC.")

    @property
    def is_plain_copy(self) -> bool:
        """Whether the export takes the recording's files as they are, without decoding them."""
        choice = self.choice
        narrowed = choice.stream or choice.channels or self.span_us != (EARLIEST, LATEST)
        return choice.format == "zip" and not narrowed and self.manifest.state != "recording"

    def require_intact(self, progress: Progress) -> None:
        """Refuse to pass damage on. What an export leaves out may be damaged, to allow a rescue."""
        from cagelink.store import verify  # Zarr is slow to import

        verify.require_no_faults(self.snapshot, verify.description_faults(self.snapshot))
        # An array's checksum is of all its rows, so a window relies on those of its chunks.
        if self.span_us == (EARLIEST, LATEST):
            included = ("events/", "zone_events/", *(f"streams/{name}/" for name in self.streams))
            names = [
                n for n in self.manifest.arrays if self.is_plain_copy or n.startswith(included)
            ]
            faults = verify.array_faults(self.snapshot, names, progress)
            verify.require_no_faults(self.snapshot, faults)

    def events(self) -> Iterator[StoredEvent]:
        return self.snapshot.each_event(*self.span_us)

    def even(self) -> EvenSeries:
        even = EvenStream(self.streams[self.main])
        ratio = rate_ratio(even.rate_hz, self.choice.downsample_hz or even.rate_hz)
        return even if ratio == 1 else Downsampled(even, ratio)

    def local_time(self, time_s: float) -> datetime:
        """Return a moment by the clocks of the room where it was recorded."""
        zone = find_zone(self.manifest.time_zone) or UTC
        return (self.manifest.start_time + timedelta(seconds=time_s)).astimezone(zone)

    def _stream_names(self) -> list[str]:
        choice = self.choice
        if choice.events:
            return []
        if choice.stream or choice.format not in ("nwb", "zip"):
            return [self.main]
        needed = [self.main] if choice.channels or choice.downsample_hz else []
        return list(dict.fromkeys([*needed, *self.manifest.stream_info]))

    def _open(self, name: str) -> StoredSeries:
        channels = self.choice.channels if name == self.main else None
        return StoredSeries(self.snapshot, name, channels, self.choice.start_s, self.choice.stop_s)

    def _check_main(self) -> None:
        choice, main = self.choice, self.streams.get(self.main)
        if main is None:
            return
        needs_rate = choice.format in ("edf", "bdf") or choice.downsample_hz
        windowed = self.span_us != (EARLIEST, LATEST)
        nothing = not any(each.length for each in self.streams.values())
        if needs_rate or (nothing and (windowed or choice.format == "csv")):
            require_samples(main)
        if needs_rate and not main.rate_hz:
            cause = f"The stream {self.main!r} has no even rate."
            raise Invalid(cause, "Export it to NWB or CSV, without downsampling.", "stream")
        if choice.downsample_hz and main.rate_hz:
            rate_ratio(main.rate_hz, choice.downsample_hz)
        if choice.channels and self.main == "spikes" and choice.format != "csv":
            raise Invalid("A spike's waveform is kept whole.", "Leave this out.", "channels")


def stage(progress: Progress, from_percent: int, to_percent: int) -> Progress:
    """Return a callback that reports one step's progress as a share of the whole."""

    def report(done: int, total: int) -> None:
        share = min(1, done / max(1, total))
        progress(round(100 * (from_percent + share * (to_percent - from_percent))), 10_000)

    return report
