"""Defines what an import is asked to do, and what it gives back."""

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import cached_property
from pathlib import Path
from zoneinfo import ZoneInfo

from cagelink.exchange.imports.options import ImportOptions
from cagelink.store.catalogue import Catalogue
from cagelink.store.colony import Colony
from cagelink.store.format.local_time import find_zone
from cagelink.store.format.manifest import (
    Manifest,
)
from cagelink.store.format.subject import Subject
from cagelink.store.read.room import RoomOptions


@dataclass(frozen=True)
class Request:
    """A request says where to import to, and what the user knows that the files do not say."""

    catalogue: Catalogue
    options: ImportOptions = field(default_factory=ImportOptions)
    progress: Callable[[int, int], None] = lambda *_: None
    """This is called with how much is done, and how much there is in all."""
    room: RoomOptions = field(default_factory=RoomOptions)
    """The data folder's light cycle and time zone, which `options` overrule."""

    def __post_init__(self) -> None:
        # An import is known again by its options, so a start must mean one moment.
        if start := self.options.start:
            placed = self.options.model_copy(update={"start": self.placed(start)})
            object.__setattr__(self, "options", placed)

    @property
    def time_zone(self) -> str | None:
        """Return the room's time zone, or None for this computer's."""
        return self.options.time_zone or self.room.time_zone

    def placed(self, moment: datetime) -> datetime:
        """Take a time that has no zone to be by the room's clock."""
        if moment.tzinfo:
            return moment
        zone = self.time_zone
        return moment.replace(tzinfo=ZoneInfo(zone)) if zone else moment.astimezone()

    @property
    def animal(self) -> Subject | None:
        return Subject(id=self.options.subject) if self.options.subject else None

    @cached_property
    def colony(self) -> Colony:
        """Return the data folder's records, which stand in for a subject that is only named."""
        return Colony.of(self.catalogue.folder.parent)


@dataclass(frozen=True)
class Imported:
    """This describes a recording that an import made, or found to be there already."""

    id: str
    path: Path
    summary: str
    existing: bool = False
    """The source had been imported before, and nothing new was made."""
    subject: str | None = None
    start_time: datetime | None = None
    """The start is None if it is unknown."""

    @classmethod
    def of(cls, label: str, path: Path, manifest: Manifest, existing: bool = False) -> "Imported":
        before = " (already imported)" if existing else ""
        summary = f"{label}: {_extent(manifest)}; {_circumstances(manifest)}{before}"
        subject = manifest.subject.id if manifest.subject else None
        start = manifest.start_time if manifest.start_time_known else None
        return cls(manifest.id, path, summary, existing, subject, start)


@dataclass
class Result:
    """A result lists what an import made, what it warns of, and what it left out."""

    recordings: list[Imported] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    refusals: list[str] = field(default_factory=list)
    skipped: list[str] = field(default_factory=list)
    """This is what a folder holds besides recordings."""
    wanted_options: list[str] = field(default_factory=list)
    """The options that the refusals ask for."""


def _circumstances(manifest: Manifest) -> str:
    """Name what the import took from its options and its room, so that a wrong one is noticed."""
    parts = [f"subject {manifest.subject.id}" if manifest.subject else "no subject"]
    if manifest.start_time_known:
        zone = find_zone(manifest.time_zone) or UTC
        parts.append(f"start {manifest.start_time.astimezone(zone):%Y-%m-%d %H:%M:%S} {zone}")
    else:
        parts.append("start unknown")
    if cycle := manifest.light_cycle:
        parts.append(f"lights on {cycle.lights_on:%H:%M} to {cycle.lights_off:%H:%M}")
    return ", ".join(parts)


def _extent(manifest: Manifest) -> str:
    if not (tally := manifest.tallies.get("neural")):
        return "no samples"
    rate_hz = tally.rate_hz(manifest.stream_info["neural"])
    rate = f" at {rate_hz:.1f} Hz" if rate_hz else ""
    extent = f"{(tally.last_us - tally.first_us) / 1e6:,.1f} s, {tally.gaps:,} gaps"
    others = [name for name in manifest.stream_info if name != "neural"]
    also = f"; also {', '.join(others)}" if others else ""
    return f"{tally.samples:,} samples{rate}, {extent}{also}"
