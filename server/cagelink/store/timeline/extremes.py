"""Reduce a subject's samples to a minimum and a maximum for each pixel, across recordings."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from cagelink.dsp.envelope import Envelope
from cagelink.errors import CagelinkError
from cagelink.store.format.streams import StreamInfo
from cagelink.store.index.recordings import Index
from cagelink.store.index.rows import IndexedRecording
from cagelink.store.read.snapshot import Snapshot
from cagelink.store.timeline.cache import Arrays, summaries_of
from cagelink.store.timeline.pieces import (
    MAIN_STREAM,
    Layouts,
    Piece,
    adjoins,
    as_it_is_now,
    dated,
    lay_out,
    own_span,
)
from cagelink.store.timeline.summaries import OUTLINES, outline_width_us
from cagelink_drivers import Channel


def no_points(columns: int) -> Envelope:
    none, no_rows = np.empty(0, np.int64), np.empty((0, columns))
    return Envelope(none, no_rows, no_rows, none)


def in_columns(points: Envelope, own: Sequence[Channel], wanted: Sequence[Channel]) -> Envelope:
    """Put points in the columns of other channels. One that they lack is not a number."""
    places = {(channel.name, channel.unit): place for place, channel in enumerate(own)}
    columns = [places.get((channel.name, channel.unit), -1) for channel in wanted]
    if columns == list(range(len(own))):
        return points
    lacking = np.full((len(points.time), 1), np.nan)
    low, high = (np.hstack([each, lacking])[:, columns] for each in (points.low, points.high))
    return replace(points, low=low, high=high)


@dataclass
class Extremes:
    """Extremes read one span of a subject's main stream. A recording that fails is left out."""

    index: Index
    subject: str
    start_us: int
    stop_us: int
    names: list[str] | None
    problems: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._layouts, self._snapshots = Layouts(), dict[str, Snapshot]()
        self._offered: dict[str | None, tuple[Channel, ...]] = {}
        found, by_name = [], dict[str, Channel]()
        for each in dated(self.index.of_subjects([self.subject], self.start_us, self.stop_us)):
            try:
                if wanted := self._wanted_of(each):
                    found.append(self._as_it_is_now(each))
                    by_name = {channel.name: channel for channel in wanted} | by_name
            except CagelinkError as error:
                self.problems.append(error.cause)
        self._pieces = [p for p in lay_out(found)[0] if p.touches(self.start_us, self.stop_us)]
        in_order = self.names or [c.name for each in found for c in self._wanted_of(each)]
        self.channels = [by_name[name] for name in dict.fromkeys(in_order) if name in by_name]
        """The channels asked for that any recording in the span has, or else all of theirs."""

    def points(self, width_us: float) -> Envelope:
        outlines = self._outlines(width_us)
        parts, reached_us = [no_points(len(self.channels))], None
        for piece in self._pieces:
            recording = piece.recording
            try:
                if recording.id in outlines:
                    part = self._from_outline(piece, outlines[recording.id])
                else:
                    part = self._from_recording(piece, width_us)
            except CagelinkError as error:
                self.problems.append(error.cause)
                continue
            is_after_gap = reached_us is not None and not adjoins(reached_us, recording)
            if is_after_gap and len(part.time) and any(len(each.time) for each in parts):
                part = replace(part, breaks=np.union1d([0], part.breaks))
            parts.append(replace(part, time=part.time + recording.start_us))
            reached_us = piece.stop_us
        return Envelope.join(parts).reduce(self.start_us, width_us)

    def _wanted_of(self, recording: IndexedRecording) -> tuple[Channel, ...]:
        if not (info := self._layouts.of(recording)):
            return ()
        if not self.names:
            return info.channels
        return tuple(each for each in self._all_of(recording, info) if each.name in self.names)

    def _all_of(self, recording: IndexedRecording, info: StreamInfo) -> tuple[Channel, ...]:
        if recording.layout not in self._offered:
            self._offered[recording.layout] = info.select(info.names)[0]
        return self._offered[recording.layout]

    def _as_it_is_now(self, recording: IndexedRecording) -> IndexedRecording:
        if recording.state == "recording":
            self._snapshots[recording.id] = Snapshot(recording.path)
        return as_it_is_now(recording, self._snapshots.get(recording.id))

    def _outlines(self, width_us: float) -> dict[str, Arrays]:
        """Load the coarsest outline of each finished recording that is as fine as a pixel."""
        left = [each.recording for each in self._pieces if each.recording.state != "recording"]
        found: dict[str, Arrays] = {}
        for level, summary in enumerate(OUTLINES):
            fitting = [each for each in left if outline_width_us(each, level) <= width_us]
            found |= summaries_of(self.index, summary, fitting, [])
            left = [each for each in left if each.id not in found]
        return found

    def _from_outline(self, piece: Piece, outline: Arrays) -> Envelope:
        info = self._layouts.of(piece.recording)
        assert info
        first, stop = outline["time_us"].searchsorted(own_span(piece, self.start_us, self.stop_us))
        low, high = outline["extremes"][:, first:stop]
        # At this scale only a gap can leave a pixel empty, so any point may follow one.
        points = Envelope(outline["time_us"][first:stop], low, high, np.arange(1, stop - first))
        return in_columns(points, self._all_of(piece.recording, info), self.channels)

    def _from_recording(self, piece: Piece, width_us: float) -> Envelope:
        recording, wanted = piece.recording, self._wanted_of(piece.recording)
        snapshot = self._snapshots.get(recording.id) or Snapshot(recording.path)
        points = snapshot.stream(MAIN_STREAM).envelope(
            [channel.name for channel in wanted],
            *own_span(piece, self.start_us, self.stop_us),
            width_us,
            origin_us=self.start_us - recording.start_us,
        )
        return in_columns(points, wanted, self.channels)
