"""Lay a subject's recordings along one axis, so that each moment belongs to at most one."""

from collections.abc import Iterable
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
    stop_us: int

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


def end_of(recording: IndexedRecording) -> int:
    """Return where a recording's samples end, for which a running one's journal is read."""
    if recording.state != "recording":
        return recording.stop_us
    snapshot = Snapshot(recording.path)
    if MAIN_STREAM not in snapshot.manifest.stream_info:
        return recording.stop_us
    return max(recording.stop_us, recording.start_us + snapshot.stream(MAIN_STREAM).stop_us)


def lay_out(ends: Iterable[tuple[IndexedRecording, int]]) -> tuple[list[Piece], list[Overlap]]:
    """Cut recordings, given in order of time with their ends. The earlier keeps an overlap."""
    pieces: list[Piece] = []
    overlaps = []
    for recording, stop_us in ends:
        taken_us = pieces[-1].stop_us if pieces else EARLIEST
        if (both_until_us := min(taken_us, stop_us)) - recording.first_us > MAX_JOIN_OVERLAP_US:
            earlier = pieces[-1].recording
            overlaps.append(Overlap(earlier, recording, recording.first_us, both_until_us))
        if stop_us > max(taken_us, recording.first_us):
            # A sample that is stamped a little early must not be lost from a true join.
            is_cut = taken_us - recording.first_us > recording.period_us / 2
            pieces.append(Piece(recording, taken_us if is_cut else EARLIEST, stop_us))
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
