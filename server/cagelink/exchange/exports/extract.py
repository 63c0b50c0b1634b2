"""Pick out the part of a recording that an export holds."""

import heapq
from collections.abc import Callable, Iterator
from datetime import UTC, datetime, timedelta
from functools import cached_property
from operator import attrgetter
from pathlib import Path

from cagelink.errors import CagelinkError, Invalid
from cagelink.exchange.exports import dandi, records
from cagelink.exchange.exports.choice import ExportChoice
from cagelink.exchange.exports.video import VideoFile
from cagelink.store.annotations.spans import annotations_of
from cagelink.store.colony import Colony
from cagelink.store.format.annotation import Annotation, Standing
from cagelink.store.format.journal import StoredEvent
from cagelink.store.format.local_time import find_zone
from cagelink.store.format.study import Treatment
from cagelink.store.format.video import cameras_of
from cagelink.store.read.downsampled import Downsampled, rate_ratio
from cagelink.store.read.even import EvenSeries, EvenStream, require_samples
from cagelink.store.read.series import StoredSeries
from cagelink.store.read.snapshot import EARLIEST, LATEST, Snapshot, microseconds
from cagelink.store.video.sealing import video_faults

Progress = Callable[[int, int], None]


class Extract:
    """An extract is the chosen part of a recording, as of one moment.

    Making one is quick, and refuses a choice that the recording cannot meet. The colony is that
    of the recording's data folder, unless one is given.
    """

    def __init__(self, path: Path, choice: ExportChoice, colony: Colony | None = None) -> None:
        choice.check()
        self.choice, self.snapshot = choice, Snapshot(path)
        self.manifest = self.snapshot.manifest
        self.span_us = microseconds(choice.start_s, EARLIEST), microseconds(choice.stop_s, LATEST)
        self.main = choice.stream or "neural"
        """The stream that the choice of channels and the downsampling apply to."""
        self.streams = {name: self._open(name) for name in self._stream_names()}
        self.warnings: list[str] = []
        self.videos: list[VideoFile] = []
        """The MP4 files that an NWB file is to link."""
        self._colony = colony or self._colony_around(path)
        self.membership = self._colony.membership(self.manifest)
        self.subject = records.subject_of(self.manifest, self._colony)
        self._check_main()
        if choice.dandi:
            self._check_for_dandi()
        if self.manifest.state == "recording":
            self.warnings.append("The recording is not finished; this is what it holds so far.")
        if choice.video and not cameras_of(path):
            self.warnings.append("The recording has no video.")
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
        if self.choice.video:
            verify.require_no_faults(self.snapshot, list(video_faults(self.snapshot.path)))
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

    @cached_property
    def treatments(self) -> list[Treatment]:
        """All of the subject's treatments, also those given outside this recording."""
        return records.treatments_of(self.snapshot, self._colony)

    def treatments_within(self) -> list[tuple[float, Treatment]]:
        """Return the treatments given during the extract, each after its time in seconds."""
        if not (self.manifest.start_time_known and self.treatments):
            return []
        ends_us = (self.snapshot.stream(name).tally.last_us for name in self.manifest.stream_info)
        start_us, stop_us = (
            max(0, self.span_us[0]),
            min(max(ends_us, default=0) + 1, self.span_us[1]),
        )
        timed = (((t.time - self.manifest.start_time).total_seconds(), t) for t in self.treatments)
        return [(at_s, each) for at_s, each in timed if start_us <= at_s * 1e6 < stop_us]

    def annotations(self) -> list[tuple[Annotation, Standing]]:
        """Return the annotations that reach into the extract, in order of their reviewed starts."""
        start_s, stop_s = (each / 1e6 for each in self.span_us)
        judged = ((each, each.standing()) for each in annotations_of(self.snapshot.path))
        inside = (pair for pair in judged if pair[1].stop_s > start_s and pair[1].start_s < stop_s)
        return sorted(inside, key=lambda pair: pair[1].start_s)

    def events_and_records(self, *, with_rejected: bool) -> Iterator[StoredEvent]:
        """Yield the events, with the annotations and the treatments as events among them.

        A treatment stands where it was given, in place of the entries that logged it.
        """
        start_s = self.span_us[0] / 1e6
        annotations = [
            records.annotation_event(each, now._replace(start_s=max(now.start_s, start_s)))
            for each, now in self.annotations()
            if with_rejected or now.counts
        ]
        treatments = [records.treatment_event(*each) for each in self.treatments_within()]
        events = (each for each in self.events() if not records.logs_a_treatment(each))
        return heapq.merge(events, annotations, treatments, key=attrgetter("time_us"))

    def even(self) -> EvenSeries:
        even = EvenStream(self.streams[self.main])
        ratio = rate_ratio(even.rate_hz, self.choice.downsample_hz or even.rate_hz)
        return even if ratio == 1 else Downsampled(even, ratio)

    def local_time(self, time_s: float) -> datetime:
        """Return a moment by the clocks of the room where it was recorded."""
        zone = find_zone(self.manifest.time_zone) or UTC
        return (self.manifest.start_time + timedelta(seconds=time_s)).astimezone(zone)

    def _colony_around(self, path: Path) -> Colony:
        try:
            return records.colony_around(path)
        except CagelinkError as error:  # a damaged database must not hold the samples back
            self.warnings.append(f"Only the recording's own records are used. {error.cause}")
            return Colony()

    def _check_for_dandi(self) -> None:
        lacks = dandi.lacks_of_subject(self.subject) if self.subject else ["a subject"]
        lacks += [] if self.manifest.start_time_known else ["a known start"]
        lacks += [] if any(each.length for each in self.streams.values()) else ["samples"]
        if lacks:
            cause = f"DANDI requires {' and '.join(lacks)}, which {self.manifest.id} lacks."
            raise Invalid(cause, "Fill that in, or export without asking for DANDI.", "dandi")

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
