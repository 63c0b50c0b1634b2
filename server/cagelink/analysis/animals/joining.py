"""Sort recordings by animal, and join those that adjoin into one signal."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from cagelink.analysis.gathering import left_out
from cagelink.analysis.inputs import Inputs, Parameters, Progress, Span, stage
from cagelink.analysis.listing import ADJOIN_S, Listed
from cagelink.errors import CagelinkError
from cagelink.store.read.even import require_samples
from cagelink.store.read.series import Floats, StoredSeries
from cagelink.store.read.snapshot import Snapshot
from cagelink.wording import lasting

ROUNDING_S = 2.0
"""Files that are dated to the second may seem to overlap by this much."""
TAKEN = "counted in another recording"
ResultT = TypeVar("ResultT")
ParametersT = TypeVar("ParametersT", bound=Parameters)
Layout = Callable[[Snapshot], Hashable]
"""A layout says what is measured in a recording. Only recordings that agree in it are joined."""


class Unusable(CagelinkError):
    """One recording cannot be measured, so its animal is joined again without it."""

    def __init__(self, recording: Listed, error: CagelinkError) -> None:
        super().__init__(error.cause, error.remedy, error.field)
        self.recording, self.error = recording, error


@dataclass(frozen=True, eq=False)
class Piece:
    """A piece is the part of a recording that counts. Its times are the recording's own."""

    recording: Listed
    first_s: float
    last_s: float
    taken: tuple[Span, ...] = ()
    """The spans that another recording of the animal accounts for."""

    def is_free(self, time_s: Floats) -> NDArray[np.bool_]:
        free = np.ones(len(time_s), bool)
        for start_s, stop_s in self.taken:
            free &= (time_s < start_s) | (time_s > stop_s)
        return free

    def after_s(self, other: "Piece") -> float:
        """Return what turns this piece's times into those of the other."""
        return (
            self.recording.manifest.start_time - other.recording.manifest.start_time
        ).total_seconds()

    def read(self, given: ParametersT, how: Callable[[Snapshot, ParametersT], ResultT]) -> ResultT:
        """Measure the recording. One that is running is read only as far as it was listed."""
        recording = self.recording
        if not recording.is_finished and (given.stop_s is None or given.stop_s > self.last_s):
            given = given.model_copy(update={"stop_s": recording.span_s[1] + 1e-6})
        try:
            return how(recording.open(), given)
        except CagelinkError as error:
            raise Unusable(recording, error) from error


Signal = list[Piece]
"""A signal is pieces that adjoin, in order of time."""


def within(signal: Signal, piece: Piece, first_s: float, last_s: float) -> Signal:
    """Return the pieces that reach into a span of one piece's time axis."""
    shifts_s = {each: each.after_s(piece) for each in signal}
    return [
        p
        for p, by_s in shifts_s.items()
        if p.first_s + by_s <= last_s and p.last_s + by_s >= first_s
    ]


@dataclass(frozen=True)
class Animal:
    subject: str
    signals: list[Signal]
    covered: list[Piece]
    """The recordings that lie wholly within others. Only their verdicts count."""

    @property
    def pieces(self) -> list[Piece]:
        return [piece for signal in self.signals for piece in signal]

    def warnings(self) -> list[str]:
        found = [
            f"{each.recording.manifest.id} lies within another recording of {self.subject}, and "
            "is not counted again."
            for each in self.covered
        ]
        for piece in self.pieces:
            if (both_s := sum(stop - start for start, stop in piece.taken)) > ROUNDING_S:
                found.append(
                    f"{piece.recording.manifest.id} overlaps another recording of {self.subject} "
                    f"by {lasting(both_s)}, which is counted once."
                )
        return found


def _dated_stretches(piece: Piece) -> list[Span]:
    recording = piece.recording
    if not recording.manifest.start_time_known:
        return []
    try:
        stretches_s = recording.stretches_s
    except CagelinkError as error:
        raise Unusable(recording, error) from error
    return [
        (
            recording.origin_s + max(start_s, piece.first_s),
            recording.origin_s + min(stop_s, piece.last_s),
        )
        for start_s, stop_s in stretches_s
        if start_s < piece.last_s and stop_s > piece.first_s
    ]


def _dated(piece: Piece) -> Span:
    return piece.recording.origin_s + piece.first_s, piece.recording.origin_s + piece.last_s


def _without(whole: Piece, others: Sequence[Span]) -> Piece | None:
    """Return what is left of a piece besides these dated spans, or None if nothing is."""
    origin_s, at_s, free, taken = whole.recording.origin_s, whole.first_s, [], []
    for start_s, stop_s in sorted(others):
        start_s, stop_s = max(at_s, start_s - origin_s), min(whole.last_s, stop_s - origin_s)
        if stop_s > start_s:
            free.append((at_s, start_s))
            taken.append((round(start_s - 1e-3, 3), round(stop_s, 3)))
            at_s = stop_s
    if not taken:
        return whole
    free = [each for each in (*free, (at_s, whole.last_s)) if each[1] - each[0] > ROUNDING_S]
    return Piece(whole.recording, free[0][0], free[-1][1], tuple(taken)) if free else None


def _precedence(piece: Piece) -> tuple[bool, float, float, str]:
    """A recording that was merged with its logger's card has the fewest gaps, so it comes first."""
    manifest, (first_s, last_s) = piece.recording.manifest, _dated(piece)
    return not manifest.merged_from, first_s, -last_s, manifest.id


def _join(subject: str, wholes: dict[Piece, Hashable], elsewhere: Sequence[Span]) -> Animal:
    animal = Animal(subject, [], [])
    counted: dict[Piece, Hashable] = {}
    spans: dict[Piece, Span] = {}
    dated = [each for each in wholes if each.recording.manifest.start_time_known]
    for whole in sorted(dated, key=_precedence):
        first_s, last_s = _dated(whole)
        others = [each for each, span in spans.items() if span[0] < last_s and span[1] > first_s]
        if piece := _without(
            whole, [*elsewhere, *(s for o in others for s in _dated_stretches(o))]
        ):
            counted[piece], spans[piece] = wholes[whole], _dated(piece)
        else:
            animal.covered.append(whole)
    for piece in sorted(counted, key=spans.__getitem__):
        for signal in reversed(animal.signals):
            apart_s = spans[piece][0] - spans[signal[-1]][1]
            if -ROUNDING_S <= apart_s <= ADJOIN_S and counted[signal[-1]] == counted[piece]:
                signal.append(piece)
                break
        else:
            animal.signals.append([piece])
    animal.signals.extend([each] for each in wholes if not each.recording.manifest.start_time_known)
    return animal


def _by_subject(recordings: list[Listed]) -> dict[str, list[Listed]]:
    """Sort recordings by subject, or else by device.

    One device cannot make two recordings at once. If two without a subject seem to, they are files
    of different animals, and the later goes by its own id.
    """
    found: dict[str, list[Listed]] = defaultdict(list)
    for each in recordings:
        name = each.membership.subject
        if not each.manifest.subject and any(_clash(each, other) for other in found[name]):
            name = each.manifest.id
        found[name].append(each)
    return found


def _clash(one: Listed, other: Listed) -> bool:
    firsts_s, lasts_s = zip(*(np.add(e.span_s, e.origin_s) for e in (one, other)), strict=True)
    merged = one.manifest.merged_from or other.manifest.merged_from
    dated = one.manifest.start_time_known and other.manifest.start_time_known
    return dated and not merged and bool(min(lasts_s) - max(firsts_s) > ROUNDING_S)


def _whole(recording: Listed, given: Parameters, layout: Layout) -> tuple[Piece, Hashable]:
    opened, (first_s, last_s) = recording.open(), recording.span_s
    first_s = first_s if given.start_s is None else max(first_s, given.start_s)
    last_s = last_s if given.stop_s is None else min(last_s, given.stop_s)
    if first_s >= last_s:
        require_samples(StoredSeries(opened, "neural", None, given.start_s, given.stop_s))
    rate_hz = opened.stream("neural").info.nominal_rate_hz
    gain = recording.manifest.device.external_gain
    return Piece(recording, first_s, last_s), (layout(opened), round(rate_hz or 0), gain)


def each_animal(
    inputs: Inputs,
    given: Parameters,
    layout: Layout,
    work: Callable[[Animal, Progress], ResultT],
    warnings: list[str],
) -> Iterator[tuple[Animal, ResultT]]:
    """Do the work for one animal after another, and add to the `warnings`.

    A recording that cannot be used is left out with a warning, unless none can be used.
    """
    errors: dict[Listed, CagelinkError] = {}
    done, total = 0, len(inputs.listed)
    for subject, recordings in _by_subject(inputs.listed).items():
        progress = stage(inputs.progress, done / total, (done + len(recordings)) / total)
        done += len(recordings)
        wholes: dict[Piece, Hashable] = {}
        for each in recordings:
            try:
                wholes.update([_whole(each, given, layout)])
            except CagelinkError as error:
                errors[each] = error
        while wholes:
            try:
                animal = _join(subject, wholes, inputs.taken.get(subject, ()))
                result = work(animal, progress)
            except Unusable as failed:
                errors[failed.recording] = failed.error
                wholes = {
                    p: key for p, key in wholes.items() if p.recording is not failed.recording
                }
            else:
                warnings += animal.warnings()
                yield animal, result
                break
    if errors and len(errors) == total:
        raise next(iter(errors.values()))
    warnings[:0] = [left_out(each.manifest.id, error) for each, error in errors.items()]
