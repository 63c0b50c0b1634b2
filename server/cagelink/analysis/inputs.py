"""Define what an analysis is given: its recordings and its parameters."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Self
from urllib.parse import quote

from pydantic import AfterValidator, Field, FiniteFloat, model_validator

from cagelink_drivers import Options

if TYPE_CHECKING:
    from cagelink.analysis.listing import Listed
    from cagelink.store.read.snapshot import Snapshot

Span = tuple[float, float]
Progress = Callable[[float], None]
"""A progress callback is told the share that is done."""


def stage(progress: Progress, start: float, stop: float) -> Progress:
    return lambda share: progress(start + share * (stop - start))


def one_of(count: int, number: int, progress: Progress) -> Progress:
    """Return the progress of one of `count` equal steps, numbered from 0."""
    return stage(progress, number / count, (number + 1) / count)


def _rising(ends: tuple[float, float]) -> tuple[float, float]:
    if ends[0] >= ends[1]:
        raise ValueError("Give the lower end first")
    return ends


Hertz = Annotated[float, Field(gt=0, le=1e6)]
Band = Annotated[tuple[Hertz, Hertz], AfterValidator(_rising)]
Range = Annotated[tuple[FiniteFloat, FiniteFloat], AfterValidator(_rising)]
Name = Annotated[str, Field(min_length=1, max_length=64)]
Names = Annotated[list[Name], Field(min_length=1, max_length=1024)]


class Parameters(Options):
    """An analysis's parameters are flat, so that each can be given as `--set name=value`."""

    start_s: FiniteFloat | None = Field(default=None, description="Seconds into each recording.")
    stop_s: FiniteFloat | None = None
    max_gap_ms: float = Field(
        default=10, ge=0, le=1000, description="A longer gap drops its epoch; a shorter is bridged."
    )

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.start_s is not None and self.stop_s is not None and self.stop_s <= self.start_s:
            raise ValueError("The stop must be after the start")
        return self


@dataclass(frozen=True)
class Inputs:
    """The inputs are the recordings that one analysis runs on, with what else it needs."""

    listed: list["Listed"]
    progress: Progress = lambda _: None
    file: Path | None = None
    """The user's own file, for a kind that takes one."""
    dashboard_url: str = "http://127.0.0.1:8400/"
    selected: bool = False
    """Whether the recordings were chosen by their subject or study, and not one by one."""
    taken: Mapping[str, Sequence[Span]] = field(default_factory=dict)
    """When each subject's recordings in other rooms ran, in seconds since 1970."""

    @cached_property
    def recordings(self) -> list["Snapshot"]:
        """All the recordings, open at once. Only a kind that reads them twice needs this."""
        return [each.open() for each in self.listed]

    def each(self) -> Iterator[tuple["Snapshot", Progress]]:
        """Open one recording after another, each with a progress callback of its own."""
        for number, recording in enumerate(self.listed):
            progress = one_of(len(self.listed), number, self.progress)
            progress(0)
            yield recording.open(), progress

    @cached_property
    def _recordings_of(self) -> Counter[str]:
        return Counter(map(animal_of, self.listed))

    def label(self, recording: "Snapshot | Listed") -> str:
        """Return a recording's subject or device if that is unique here, and else its id."""
        unique = self._recordings_of[animal_of(recording)] == 1 and not self.selected
        return animal_of(recording) if unique else recording.manifest.id

    def link(self, recording: "Snapshot | Listed", start_s: float, span_s: float) -> str:
        """Return a link to this stretch in the dashboard's viewer."""
        if not recording.manifest.merged_from:  # only a merged card begins before zero
            start_s = max(0, start_s)
        key = quote(recording.manifest.id, safe="")
        return f"{self.dashboard_url}#/recordings/{key}?start_s={start_s:.3f}&span_s={span_s:.3f}"


def animal_of(recording: "Snapshot | Listed") -> str:
    manifest = recording.manifest
    return manifest.subject.id if manifest.subject else manifest.device.id
