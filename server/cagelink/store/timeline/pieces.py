"""Lay a subject's recordings along one axis, so that each moment belongs to at most one."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

from cagelink.store.format.manifest import read_manifest
from cagelink.store.format.streams import StreamInfo
from cagelink.store.index.rows import IndexedRecording
from cagelink.store.read.snapshot import EARLIEST, LATEST, Snapshot

MAIN_STREAM = "neural"
# A file's start is written in whole seconds, and the wall clock dates each live recording anew.
MAX_JOIN_OVERLAP_US = 2_000_000


class Piece(NamedTuple):
    """A piece is the part of a recording that no earlier one covers."""

    recording: IndexedRecording
    from_us: int
    """This is EARLIEST if no earlier recording reaches into this one."""

    @property
    def stop_us(self) -> int:
        return self.recording.stop_us

    @property
    def first_us(self) -> int:
        return max(self.from_us, self.recording.first_us)

    def touches(self, start_us: int, stop_us: int) -> bool:
        return max(start_us, self.first_us) < min(stop_us, self.stop_us)


class Overlap(NamedTuple):
    earlier: IndexedRecording
    later: IndexedRecording
    start_us: int
    stop_us: int


def as_it_is_now(recording: IndexedRecording, snapshot: Snapshot | None = None) -> IndexedRecording:
    """Return a running recording with the span of its journal too, which the index lacks."""
    if recording.state != "recording" or not recording.layout:
        return recording
    stream, zero_us = (snapshot or Snapshot(recording.path)).stream(MAIN_STREAM), recording.start_us
    first_us, stop_us = zero_us + stream.tally.first_us, zero_us + stream.stop_us
    return replace(recording, first_us=first_us, stop_us=stop_us)


def lay_out(recordings: Iterable[IndexedRecording]) -> tuple[list[Piece], list[Overlap]]:
    """Cut recordings that are given in order of time. The earlier of two keeps their overlap."""
    pieces: list[Piece] = []
    overlaps = []
    for recording in recordings:
        earlier = pieces[-1].recording if pieces else None
        taken_us = earlier.stop_us if earlier else EARLIEST
        both_until_us = min(taken_us, recording.stop_us)
        if earlier and both_until_us - recording.first_us > MAX_JOIN_OVERLAP_US:
            overlaps.append(Overlap(earlier, recording, recording.first_us, both_until_us))
        if recording.stop_us > max(taken_us, recording.first_us):
            # A sample that is stamped a little early must not be lost from a true join.
            is_cut = earlier and taken_us - recording.first_us > earlier.period_us / 2
            pieces.append(Piece(recording, taken_us if is_cut else EARLIEST))
    return pieces, overlaps


def dated(recordings: Iterable[IndexedRecording]) -> list[IndexedRecording]:
    """Leave out the recordings that have no place on the axis."""
    return [recording for recording in recordings if recording.start_time_known]


def own_span(piece: Piece, start_us: int = EARLIEST, stop_us: int = LATEST) -> tuple[int, int]:
    """Return the part of a span that belongs to a piece, on its recording's own axis."""
    zero_us = piece.recording.start_us
    return max(start_us, piece.from_us) - zero_us, min(stop_us, piece.stop_us) - zero_us


class Layouts:
    """Layouts describe recordings' main streams, and read one manifest for all that are alike."""

    def __init__(self) -> None:
        self._known: dict[str | None, StreamInfo | None] = {None: None}

    def of(self, recording: IndexedRecording) -> StreamInfo | None:
        if recording.layout not in self._known:
            described = read_manifest(recording.path).stream_info
            self._known[recording.layout] = described.get(MAIN_STREAM)
        return self._known[recording.layout]


def adjoins(reached_us: int, recording: IndexedRecording) -> bool:
    """Return whether a recording begins less than one sample after the one before has ended."""
    return recording.first_us - reached_us <= recording.period_us / 2


def runs_on(earlier: IndexedRecording, later: IndexedRecording) -> bool:
    """Return whether a rollover lost no sample, by the device's stamps and not the wall clock."""
    if abs(later.first_us - earlier.stop_us) > MAX_JOIN_OVERLAP_US:
        return False
    if (snapshot := Snapshot(later.path)).manifest.continues != earlier.id:
        return False
    before, after = Snapshot(earlier.path).stream(MAIN_STREAM), snapshot.stream(MAIN_STREAM)
    last = next(before.blocks(before.tally.last_us)).device_time[-1]
    first = next(after.blocks(stop_us=after.tally.first_us + 1)).device_time[0]
    period_ticks = after.info.tick_hz * later.period_us / 1e6
    return bool(0 < first - last <= 1.5 * period_ticks + after.info.jitter_ticks)
