"""Sum up one recording, so that weeks can be drawn without opening any of its arrays.

Times are microseconds on the recording's own axis.
"""

import math
import sqlite3
from functools import partial
from typing import get_args

import numpy as np

from cagelink.store.annotations import hypnogram, spans
from cagelink.store.format.annotation import SEIZURE, Status
from cagelink.store.format.manifest import ROOT_FILE
from cagelink.store.index.recordings import Index, index_of
from cagelink.store.index.rows import IndexedRecording, file_stamp
from cagelink.store.read.snapshot import EARLIEST, LATEST, Snapshot
from cagelink.store.timeline.cache import Arrays, Summary, summaries_of
from cagelink.store.timeline.pieces import MAIN_STREAM

STATES = ("wake", "nrem", "rem")
STATUSES: tuple[Status, ...] = get_args(Status)
_MAX_GAPS = 200  # the longest keep their places, and the time of the others is spread between them
_OUTCOMES = ("delivered", "sham")
_POINTS = (32, 512)
"""The most points in each of a recording's outlines."""


def _content_stamp(recording: IndexedRecording) -> str:
    return f"{recording.content} {recording.layout} {recording.state}"


def _coverage(snapshot: Snapshot) -> Arrays:
    """Return the time that has been recorded up to each of some moments."""
    stream = snapshot.stream(MAIN_STREAM) if MAIN_STREAM in snapshot.manifest.stream_info else None
    if not stream or not stream.tally.samples:
        return {"knots_us": np.zeros(1), "recorded_us": np.zeros(1)}
    gaps = stream.gaps(EARLIEST, LATEST)
    gaps[:, 0] = np.minimum(gaps[:, 0] + stream.stop_us - stream.tally.last_us, gaps[:, 1])
    lengths_us = gaps[:, 1] - gaps[:, 0]
    longest = np.sort(np.argsort(lengths_us)[-_MAX_GAPS:])
    lost_us = np.cumsum(lengths_us)[longest]
    knots_us = np.r_[stream.tally.first_us, gaps[longest].ravel(), stream.stop_us]
    lost = np.r_[0, np.c_[lost_us - lengths_us[longest], lost_us].ravel(), lengths_us.sum()]
    return {"knots_us": knots_us, "recorded_us": knots_us - knots_us[0] - lost}


def _stimuli(snapshot: Snapshot, start_us: int) -> Arrays:
    times_us: dict[str, list[int]] = {outcome: [] for outcome in _OUTCOMES}
    for event in snapshot.each_event(start_us, LATEST, kind="stimulus"):
        times_us.get(str(event.parsed().get("outcome")), []).append(event.time_us)
    return {outcome: np.array(each, np.int64) for outcome, each in times_us.items()}


def caught_up(recording: IndexedRecording, signal: Arrays) -> Arrays:
    """Add to a running recording's `SIGNAL` what its journal has gained since that was made."""
    snapshot = Snapshot(recording.path)
    since_us = max(int(signal[outcome].max(initial=EARLIEST)) for outcome in _OUTCOMES) + 1
    later = _stimuli(snapshot, since_us)
    stimuli = {outcome: np.r_[signal[outcome], later[outcome]] for outcome in _OUTCOMES}
    return signal | _coverage(snapshot) | stimuli


def _signal(recording: IndexedRecording) -> Arrays:
    snapshot = Snapshot(recording.path)
    kinds = snapshot.event_spans_us(index_of(recording.folder.parent).file)
    events = {
        "kinds": np.array([kind for kind, *_ in kinds], str),
        "kind_spans_us": np.array([span_us for _, *span_us in kinds], np.int64).reshape(-1, 2),
    }
    return _coverage(snapshot) | _stimuli(snapshot, EARLIEST) | events


def _review_stamp(recording: IndexedRecording) -> str:
    # In a slow copy these groups may arrive after the manifest.
    root = f"{recording.folder}/{recording.id}.zarr"
    groups = (file_stamp(f"{root}/{name}/{ROOT_FILE}") for name in (spans.GROUP, hypnogram.GROUP))
    return " ".join([recording.stamp, *groups])


def _review(recording: IndexedRecording) -> Arrays:
    stored, bouts = spans.read_annotations(recording.path), hypnogram.sleep_bouts(recording.path)
    standing = [each.standing() for each in stored.spans]
    edges_us = np.array([bout.start_s for bout in bouts[:1]] + [b.stop_s for b in bouts]) * 1e6
    in_state = np.array([[bout.state == state for bout in bouts] for state in STATES], bool)
    spent_us = np.cumsum(in_state * np.diff(edges_us), axis=1)
    return {
        "spans_us": np.array([(s.start_s, s.stop_s) for s in standing]).reshape(-1, 2) * 1e6,
        "labels": np.array([each.label for each in stored.spans], str),
        "statuses": np.array([STATUSES.index(each.status) for each in standing], np.int8),
        "racine": np.array([-1 if s.racine is None else s.racine for s in standing], np.int8),
        "examined": np.array(SEIZURE in stored.runs),
        "bout_edges_us": edges_us,
        "spent_us": np.c_[np.zeros(len(STATES)), spent_us],
    }


def outline_width_us(recording: IndexedRecording, level: int) -> int:
    length_us = max(1, recording.stop_us - recording.first_us)
    return int(2 ** max(0, math.ceil(math.log2(length_us / _POINTS[level]))))


def _outline(level: int, recording: IndexedRecording) -> Arrays:
    """Return the extremes of every channel and pair, in so many steps."""
    stream = Snapshot(recording.path).stream(MAIN_STREAM)
    width_us, first_us = outline_width_us(recording, level), stream.tally.first_us
    points = stream.envelope(stream.info.names, first_us - first_us % width_us, LATEST, width_us)
    return {"time_us": points.time, "extremes": np.stack([points.low, points.high]).astype("f4")}


SIGNAL = Summary("signal", _content_stamp, _signal)
REVIEW = Summary("review", _review_stamp, _review)
OUTLINES = tuple(
    Summary(f"outline {points}", _content_stamp, partial(_outline, level))
    for level, points in enumerate(_POINTS)
)


def summarise_next(index: Index) -> bool:
    """Summarise the newest finished recording that is waiting, and say whether there was one."""
    if not (recording := index.next_to_summarise()):
        return False

    def note(db: sqlite3.Connection) -> None:
        done = "UPDATE recordings SET summarised = 1 WHERE key = ? AND stamp = ?"
        db.execute(done, (recording.id, recording.stamp))

    index.file.run(note)  # first, so that one that fails does not hold up the rest
    for summary in (SIGNAL, REVIEW, *(OUTLINES if recording.layout else ())):
        summaries_of(index, summary, [recording], [])
    return True
