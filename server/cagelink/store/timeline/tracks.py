"""Add up a subject's coverage, sleep, stimuli and seizures between any edges of time."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cagelink.errors import CagelinkError
from cagelink.store.format.annotation import SEIZURE, Status
from cagelink.store.index.recordings import Index
from cagelink.store.index.rows import IndexedRecording
from cagelink.store.timeline.cache import Arrays, summaries_of
from cagelink.store.timeline.pieces import Piece, lay_out, own_span
from cagelink.store.timeline.summaries import REVIEW, SIGNAL, STATES, STATUSES, caught_up

DURATIONS = ("recorded_s", "examined_s", *(f"{state}_s" for state in STATES))
COUNTS = ("delivered", "sham", *STATUSES)


class PlacedAnnotation(NamedTuple):
    """A placed annotation is one as it stands after review, in seconds since 1970."""

    recording: str
    label: str
    start_s: float
    stop_s: float
    status: Status
    racine: int | None


def _spanning(recording: IndexedRecording, knots_us: NDArray[Any]) -> IndexedRecording:
    """Return a recording with the span that its summary has, which is longer if it is running."""
    first_us, stop_us = (recording.start_us + int(knots_us[n]) for n in (0, -1))
    if (first_us, stop_us) == (recording.first_us, recording.stop_us):
        return recording
    return replace(recording, first_us=first_us, stop_us=stop_us)


class Tracks:
    """Tracks are the summaries of some of one subject's recordings, laid along one axis."""

    def __init__(self, index: Index, recordings: Sequence[IndexedRecording]) -> None:
        self.problems: list[str] = []
        self._signals = summaries_of(index, SIGNAL, recordings, self.problems)
        self._reviews = summaries_of(index, REVIEW, recordings, self.problems)
        for each in recordings:
            if each.state == "recording" and each.id in self._signals:
                try:
                    self._signals[each.id] = caught_up(each, self._signals[each.id])
                except CagelinkError as error:
                    self.problems.append(error.cause)
        self.pieces, self.overlaps = lay_out(
            _spanning(each, self._signals[each.id]["knots_us"])
            for each in recordings
            if each.id in self._signals
        )

    def totals(self, edges_us: NDArray[np.int64]) -> dict[str, NDArray[Any]]:
        """Return each of `DURATIONS` and `COUNTS` between each edge and the next.

        A seizure counts where it begins.
        """
        names = (*DURATIONS, *COUNTS)
        totals = np.zeros((len(names), len(edges_us) - 1))
        for piece in self.pieces:
            first, stop = edges_us.searchsorted((piece.first_us, piece.stop_us), side="right")
            first, zero_us = max(0, int(first) - 1), piece.recording.start_us
            own_us = np.maximum(edges_us[first : stop + 1], piece.from_us) - zero_us
            if len(own_us) > 1:
                so_far = self._so_far(piece, own_us)
                totals[:, first : first + len(own_us) - 1] += so_far[:, 1:] - so_far[:, :-1]
        totals[: len(DURATIONS)] /= 1e6
        return dict(zip(names, totals, strict=True))

    def _so_far(self, piece: Piece, times_us: NDArray[np.int64]) -> NDArray[np.float64]:
        """Return a row for each total: how much of it the recording has had by each time."""
        signal, review = self._signals[piece.recording.id], self._reviews.get(piece.recording.id)
        rows = np.zeros((len(DURATIONS) + len(COUNTS), len(times_us)))
        recorded, examined, sleep = rows[0], rows[1], rows[2 : len(DURATIONS)]
        delivered, sham, *seizures = rows[len(DURATIONS) :]
        recorded += np.interp(times_us, signal["knots_us"], signal["recorded_us"])
        delivered += signal["delivered"].searchsorted(times_us)
        sham += signal["sham"].searchsorted(times_us)
        if review is None:
            return rows
        if review["examined"]:
            examined += recorded
        if len(review["bout_edges_us"]):
            for row, spent_us in zip(sleep, review["spent_us"], strict=True):
                row += np.interp(times_us, review["bout_edges_us"], spent_us)
        if len(review["labels"]):
            is_seizure = review["labels"] == SEIZURE
            for code, row in enumerate(seizures):
                starts_us = review["spans_us"][is_seizure & (review["statuses"] == code), 0]
                row += np.sort(starts_us).searchsorted(times_us)
        return rows

    def annotations(self, start_us: int, stop_us: int) -> Iterator[PlacedAnnotation]:
        """Yield the annotations that touch a span, recording by recording."""
        for piece in self.pieces:
            review: Arrays | None = self._reviews.get(piece.recording.id)
            if review is None or not len(review["labels"]):
                continue
            zero_us, (starts_us, stops_us) = piece.recording.start_us, review["spans_us"].T
            is_own = starts_us >= own_span(piece)[0]
            touches = (stops_us >= start_us - zero_us) & (starts_us < stop_us - zero_us)
            for n in np.flatnonzero(is_own & touches):
                yield PlacedAnnotation(
                    piece.recording.id,
                    str(review["labels"][n]),
                    round((zero_us + float(starts_us[n])) / 1e6, 6),
                    round((zero_us + float(stops_us[n])) / 1e6, 6),
                    STATUSES[review["statuses"][n]],
                    None if review["racine"][n] < 0 else int(review["racine"][n]),
                )
