"""Describe a recording without holding its samples, so that an analysis can take thousands."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Self

import numpy as np

from cagelink.analysis.inputs import Span
from cagelink.store.colony import Colony, Membership
from cagelink.store.format.manifest import Manifest
from cagelink.store.read.room import RoomOptions
from cagelink.store.read.snapshot import EARLIEST, LATEST, Snapshot

ADJOIN_S = 30.0
"""Recordings adjoin if no more than this lies between them.

A rollover leaves one sample's time. Files that are dated to the second leave a second or two, and a
restart of the server some more. What is missing stays a gap, so a generous limit invents nothing.
"""


@dataclass(frozen=True, eq=False)
class Listed:
    """A listed recording is its description, and what its animal belongs to."""

    path: Path
    manifest: Manifest
    membership: Membership
    room: RoomOptions | None
    """The settings of the data folder that holds the recording, if one does."""
    span_s: Span
    """The times of the first and the last neural sample, when the recording was listed."""

    @classmethod
    def of(cls, recording: Snapshot, colony: Colony, room: RoomOptions | None = None) -> Self:
        manifest, span_s = recording.manifest, (0.0, 0.0)
        if "neural" in manifest.stream_info:
            tally = recording.stream("neural").tally
            span_s = tally.first_us / 1e6, tally.last_us / 1e6
        return cls(recording.path, manifest, colony.membership(manifest), room, span_s)

    def open(self) -> Snapshot:
        return Snapshot(self.path)

    @property
    def origin_s(self) -> float:
        """The recording's time 0, in seconds since 1970."""
        return self.manifest.start_time.timestamp()

    @property
    def is_finished(self) -> bool:
        return self.manifest.state != "recording"

    @cached_property
    def stretches_s(self) -> list[Span]:
        """The stretches between long gaps, during which the animal may have been elsewhere."""
        gaps_s = self.open().stream("neural").gaps(EARLIEST, LATEST) / 1e6
        long = gaps_s[(np.diff(gaps_s)[:, 0] > ADJOIN_S) & (gaps_s[:, 1] <= self.span_s[1])]
        edges_s = [self.span_s[0], *long.ravel().tolist(), self.span_s[1]]
        return list(zip(edges_s[::2], edges_s[1::2], strict=True))
