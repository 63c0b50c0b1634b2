"""Look through an animal's signals for seizures, one recording at a time."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from cagelink.analysis.animals.joining import TAKEN, Animal, Layout, Piece, Signal, within
from cagelink.analysis.cache import Cache, content_of, unpacked
from cagelink.analysis.findings import Epochs
from cagelink.analysis.inputs import Progress, one_of
from cagelink.analysis.sleep.leads import eeg_channels
from cagelink.analysis.sleep.parameters import SearchParameters, SeizureParameters
from cagelink.analysis.sleep.seizures import detection, examining, lengths
from cagelink.analysis.sleep.seizures.examining import CONTEXT_S, Examined, Windows
from cagelink.analysis.sleep.seizures.lengths import USUAL_CHANNELS, Lengths, channel_names
from cagelink.dsp.features import LINE_HOP_S
from cagelink.errors import Invalid
from cagelink.store.annotations import spans
from cagelink.store.format.annotation import SEIZURE, Annotation
from cagelink.store.format.leads import stream_of
from cagelink.store.read.series import Floats
from cagelink.store.read.snapshot import Snapshot

_MEASURED_BY = {"start_s", "stop_s", "max_gap_ms", "channels"}
_NEEDED = f"{detection.MIN_BASELINE_S:g} s of usable signal"


class Sought(NamedTuple):
    """This is the kind of event that a search looks for."""

    label: str
    noun: str
    detector: str
    measure: str
    """What is compared with its baseline, in words."""
    hop_s: float


SEIZURES = Sought(SEIZURE, "seizure", "line length", "Line length", LINE_HOP_S)


@dataclass(frozen=True)
class Search:
    """A search is what was examined in one recording, and the seizures that begin in it."""

    sought: Sought
    piece: Piece
    signal: Signal
    names: list[str]
    examined: Examined
    count: Epochs
    warnings: list[str]
    detections: list[Annotation] = field(default_factory=list)

    @property
    def examined_s(self) -> float:
        return self.count.used * self.sought.hop_s


class Searching(Protocol):
    """This is what the report and the detection ask of either detector."""

    sought: Sought
    layout: Layout

    def animal(self, animal: Animal, progress: Progress) -> list[Search]: ...


class _Calm(NamedTuple):
    levels: Floats


def _described(pieces: Signal) -> list[object]:
    return [(content_of(p.recording), p.recording.origin_s, p.taken) for p in pieces]


class Searcher:
    """A searcher caches each recording's line lengths, and what it finds in them.

    A new day is measured once. Only the day before it is examined again, for the new context.
    """

    sought = SEIZURES

    def __init__(self, given: SeizureParameters) -> None:
        self.layout: Layout = partial(layout, given)
        self._given, self._cache = given, Cache()
        self._key = given.model_dump(include=_MEASURED_BY)
        self._progress: Progress = lambda _: None

    def animal(self, animal: Animal, progress: Progress) -> list[Search]:
        found: list[Search] = []
        total = len(animal.pieces)
        for signal in animal.signals:
            self._progress = one_of(total, len(found), progress)
            calm = self._calm(signal)
            for piece in signal:
                self._progress = one_of(total, len(found), progress)
                self._progress(0)
                found.append(self._search(signal, piece, calm))
            list_events(found[-len(signal) :], self._given)
        return found

    def _lengths(self, piece: Piece) -> Lengths:
        def compute() -> Lengths:
            return piece.read(self._given, lambda r, p: lengths.measure(r, p, self._progress))

        return self._cache.get(piece.recording, Lengths, self._key, compute)

    def _part(
        self, piece: Piece, following: Piece | None, first_s: float, last_s: float
    ) -> tuple[Floats, NDArray[np.float32], Epochs]:
        """Return a piece's windows within a span of its time, with those across its end."""
        own = self._lengths(piece)
        time_s, values, count = own.time_s, own.values, unpacked(own.outcomes)
        if following:
            joined = lengths.across_join(
                own, self._lengths(following), following.after_s(piece), self._given.max_gap_ms
            )
            count.used += int(np.isfinite(joined[1]).any(axis=0).sum())
            time_s, values = np.append(time_s, joined[0]), np.hstack([values, joined[1]])
        free = piece.is_free(time_s)
        kept = np.flatnonzero(free & (time_s >= first_s) & (time_s < last_s))
        at = slice(kept[0], kept[-1] + 1) if len(kept) else slice(0)
        return time_s[at], np.where(free[at], values[:, at], np.float32("nan")), count

    def _windows(self, near: Signal, piece: Piece, first_s: float, last_s: float) -> Windows:
        parts, counts = [], {}
        for each, following in zip(near, [*near[1:], None], strict=True):
            by_s = each.after_s(piece)
            time_s, values, counts[each] = self._part(
                each, following, first_s - by_s, last_s - by_s
            )
            parts.append((time_s + by_s, values))
        return examining.with_gaps(parts, near.index(piece), counts[piece])

    def _calm(self, signal: Signal) -> Floats | None:
        """Return each channel's median in `baseline_s`, which counts from the signal's start."""
        if not (stretch_s := self._given.baseline_s):
            return None
        near = within(signal, signal[0], *stretch_s) or signal[:1]

        def compute() -> _Calm:
            values = self._windows(near, near[0], *np.add(stretch_s, signal[0].after_s(near[0])))[1]
            known = [row[np.isfinite(row)].astype(float) for row in values]
            least = detection.MIN_BASELINE_S / LINE_HOP_S
            return _Calm(np.array([np.median(k) if len(k) >= least else np.nan for k in known]))

        key = self._key, stretch_s, _described([signal[0], *near])
        lasting = all(each.recording.is_finished for each in near)
        (levels,) = self._cache.get(signal[0].recording, _Calm, key, compute, lasting)
        if np.isnan(levels).all():
            raise Invalid(
                f"It holds less than {_NEEDED}.", "Choose a longer stretch.", "baseline_s"
            )
        return levels

    def _search(self, signal: Signal, piece: Piece, calm: Floats | None) -> Search:
        given, span_s = self._given, (piece.first_s - CONTEXT_S, piece.last_s + CONTEXT_S)
        near = within(signal, piece, *span_s)

        def compute() -> Examined:
            windows = self._windows(near, piece, *span_s)
            return examining.examine(piece, windows, given.level_ratio, calm)

        levels = None if calm is None else calm.tolist()
        key = self._key, given.level_ratio, levels, _described(near), near.index(piece)
        lasting = all(each.recording.is_finished for each in near)
        examined = self._cache.get(piece.recording, Examined, key, compute, lasting)
        return searched(SEIZURES, signal, piece, examined, given)


def layout(given: SearchParameters, recording: Snapshot) -> Hashable:
    names = channel_names(recording, given)
    info = recording.stream(stream_of(recording.manifest.stream_info, names[0])).info
    return tuple(names), tuple(each.unit for each in info.channels if each.name in names)


def searched(
    sought: Sought, signal: Signal, piece: Piece, examined: Examined, given: SearchParameters
) -> Search:
    names, doubts = piece.read(given, _names)
    count = unpacked(examined.outcomes)
    doubts += _doubts(examined, names, count, given.level_ratio)
    return Search(sought, piece, signal, names, examined, count, doubts)


def _names(recording: Snapshot, given: SearchParameters) -> tuple[list[str], list[str]]:
    """Return the channels that are examined, and a warning if there are more."""
    count = 0 if given.channels else len(eeg_channels(recording, "channels"))
    doubt = f"Only the first {USUAL_CHANNELS} of {count} channels are examined."
    return channel_names(recording, given), [doubt] if count > USUAL_CHANNELS else []


def _doubts(examined: Examined, names: list[str], count: Epochs, ratio: float) -> Iterator[str]:
    blind, shifting = (", ".join(np.array(names)[at]) for at in (examined.blind, examined.shifting))
    if blind:
        yield f"{blind} could not be examined, for lack of {_NEEDED}."
    if shifting:
        yield (
            f"The baseline of {shifting} changes over {ratio:g}-fold. That is a change in the "
            "signal, or a seizure too long to be listed: look at it, and give a calm stretch in "
            "baseline_s."
        )
    missed = count.dropped.total() - count.dropped[TAKEN]
    if count.used and (share := missed / (count.used + missed)) > 0.1:
        yield f"{100 * share:.0f} % could not be examined, and may hold seizures."


def list_events(searches: list[Search], given: SearchParameters) -> None:
    """Join a signal's runs into events, and give each to the recording in which it begins."""
    sought = searches[0].sought
    parts, names = [each.examined for each in searches], searches[0].names
    shifts_s = np.array([each.piece.after_s(searches[0].piece) for each in searches])
    shift_s = np.repeat(shifts_s, [len(each.runs_s) for each in parts])
    runs_s = np.concatenate([each.runs_s for each in parts]) + shift_s[:, None]
    windows = np.concatenate([each.run_windows for each in parts])
    seen = np.concatenate([each.seen for each in parts])
    sums, peaks, peaks_s = np.concatenate([each.by_channel for each in parts]).transpose(1, 0, 2)
    begins_s = shifts_s[1:] + [each.piece.first_s for each in searches[1:]]
    pauses_s = (np.rint((runs_s[1:, 0] - runs_s[:-1, 1]) / sought.hop_s) - 1) * sought.hop_s
    for at in np.split(np.arange(len(runs_s)), np.flatnonzero(pauses_s > given.max_pause_s) + 1):
        if not len(at) or windows[at].sum() * sought.hop_s < given.min_duration_s:
            continue
        onset_s, end_s = float(runs_s[at[0], 0]), float(runs_s[at[-1], 1])
        best = int(sums[at].sum(axis=0).argmax())
        peak = at[peaks[at, best].argmax()]
        details = {
            "channel": names[best],
            "channels": np.array(names)[sums[at].any(axis=0)].tolist(),
            "peak_ratio": round(float(peaks[peak, best]), 4),
            "peak_after_s": round(float(peaks_s[peak, best] + shift_s[peak] - onset_s), 3),
        }
        home = int(np.searchsorted(begins_s, onset_s, "right"))
        searches[home].detections.append(
            spans.detection(
                sought.label,
                onset_s - shifts_s[home].item(),
                max(end_s, onset_s + sought.hop_s) - shifts_s[home].item(),
                sought.detector,
                whole=bool(seen[at[0], 0] and seen[at[-1], 1]),
                details=details,
            )
        )
