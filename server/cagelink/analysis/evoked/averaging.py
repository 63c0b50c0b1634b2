"""Average each recording's trials, and then the recordings so that animals weigh alike."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import interpolate, stats

from cagelink.analysis.evoked.born_jordan import Complexes
from cagelink.analysis.evoked.time_frequency import Grid
from cagelink.analysis.evoked.trials import Batch, Trials
from cagelink.store.read.series import Floats

ALPHA = 0.05


class Moments(NamedTuple):
    """These sum up the trials at each point that is tested."""

    mean: Floats
    squares: Floats
    trials: int

    @property
    def error(self) -> Floats:
        """The variance of the mean."""
        spread = np.maximum(
            self.squares - self.trials * self.mean**2, 1e-12 * self.squares + 1e-300
        )
        return np.asarray(spread / (self.trials - 1) / self.trials)


@dataclass(frozen=True)
class Average:
    """The average of one recording's delivered stimuli, or of its sham ones."""

    recording: str
    animal: str
    epochs: int
    live: NDArray[np.bool_]
    time_ms: Floats
    mean: Floats
    """The average, as (channels, samples)."""
    smoothed: Floats
    products: Complexes | None
    p: float
    """The chance that noise would stand out as far, on any channel at any time after the onset."""
    tested: Moments
    locked: bool = False
    """Whether the signal itself timed the onsets. `p` is then against sham, or NaN."""


def average(
    recording: str,
    animal: str,
    trials: Trials,
    batches: Iterable[Batch],
    grid: Grid | None,
    from_ms: float,
) -> Average | None:
    count, products = 0, None
    total, smoothed, squares = np.zeros((3, len(trials.time_ms), len(trials.live)))
    for batch in batches:
        count += len(batch.epochs)
        total += batch.epochs.sum(axis=0)
        smoothed += batch.smoothed.sum(axis=0)
        # About each epoch's own mean, so that with no baseline an offset is still no response.
        squares += ((batch.epochs - batch.epochs.mean(axis=1, keepdims=True)) ** 2).sum(axis=0)
        if grid:
            start_ms = trials.time_ms[0] - 1e3 * trials.margin / trials.rate_hz
            more = grid.products(batch.wide, start_ms, trials.rate_hz)
            products = more if products is None else products + more
    if not count or not trials.live.any():
        return None
    tested = np.ix_(trials.time_ms >= from_ms, trials.live)
    moments = Moments((total - total.mean(axis=0))[tested] / count, squares[tested], count)
    return Average(
        recording,
        animal,
        count,
        trials.live,
        trials.time_ms,
        total.T / count,
        smoothed.T / count,
        None if products is None else products / count,
        min_p(*moments),
        moments,
    )


def against_sham(found: dict[str, Average]) -> dict[str, Average]:
    """Test onsets that the signal itself timed. Their average shows that signal in any case."""
    marked = {name: replace(each, p=np.nan, locked=True) for name, each in found.items()}
    if len(found) == 2:
        p = min_p_between(found["delivered"].tested, found["sham"].tested)
        marked["delivered"] = replace(marked["delivered"], p=p)
    return marked


def min_p_between(one: Moments, other: Moments) -> float:
    """Return what `min_p` does, for Welch's test with the smaller side's degrees of freedom."""
    if (fewer := min(one.trials, other.trials)) < 2 or not one.mean.size:
        return np.nan
    t = np.abs((one.mean - other.mean) / np.sqrt(one.error + other.error)).max()
    return float(min(1, 2 * stats.t.sf(t, fewer - 1) * one.mean.size))


def min_p(mean: Floats, squares: Floats, count: int) -> float:
    """Return the smallest p of a t-test at each point, with Bonferroni's correction."""
    if count < 2 or not mean.size:
        return np.nan
    t = np.abs(mean / np.sqrt(Moments(mean, squares, count).error)).max()
    return float(min(1, 2 * stats.t.sf(t, count - 1) * mean.size))


def resampled(values: Floats, from_ms: Floats, to_ms: Floats) -> Floats:
    """Resample along the last axis. Where `to_ms` reaches further, the end's value holds."""
    if np.array_equal(from_ms, to_ms):
        return values
    spline = interpolate.CubicSpline(from_ms, values, axis=-1)
    return np.asarray(spline(np.clip(to_ms, from_ms[0], from_ms[-1])), float)


def by_animal(
    averages: list[Average], measure: Callable[[Average], Any]
) -> dict[str, NDArray[Any]]:
    """Return each animal's mean of (channels, ...) over its trials, with NaN for a dead channel."""
    totals: dict[str, Any] = defaultdict(int)
    counts: dict[str, Any] = defaultdict(int)
    for each in averages:
        values = measure(each)
        weight = (each.epochs * each.live).reshape(-1, *[1] * (values.ndim - 1))
        totals[each.animal] += weight * values
        counts[each.animal] += weight
    with np.errstate(invalid="ignore"):
        return {animal: total / counts[animal] for animal, total in totals.items()}


def over_animals(animals: dict[str, NDArray[Any]]) -> NDArray[Any]:
    """Return each channel's mean, over the animals in which it is live."""
    with np.errstate(invalid="ignore"):
        total = sum(map(np.nan_to_num, animals.values()))
        return np.asarray(total / sum(np.isfinite(each).astype(int) for each in animals.values()))


class GrandAverage:
    """A grand average is the mean over animals, each of which weighs the same."""

    def __init__(self, averages: list[Average], time_ms: Floats) -> None:
        self.averages, self.time_ms = averages, time_ms
        self.epochs = sum(each.epochs for each in averages)
        self.locked = any(each.locked for each in averages)
        self.standing_out = [each.animal for each in averages if each.p < ALPHA / len(averages)]
        """The animal of each recording that has a response, allowing for their number."""
        self.animals = by_animal(averages, lambda a: resampled(a.mean, a.time_ms, time_ms))
        self.smoothed_animals = by_animal(
            averages, lambda a: resampled(a.smoothed, a.time_ms, time_ms)
        )
        self.mean: Floats = over_animals(self.animals)
        """The grand average, as (channels, samples)."""
        self.smoothed: Floats = over_animals(self.smoothed_animals)


class TrialGroups:
    """This keeps one channel's trials, and past `MAX_GROUPS` sums neighbours to
    bound the memory.
    """

    MAX_GROUPS = 500

    def __init__(self, trials: int, time_ms: Floats) -> None:
        self.trials, self._time_ms, self._added = trials, time_ms, 0
        self.counts = np.zeros(min(trials, self.MAX_GROUPS))
        self.sums, self.smoothed_sums = np.zeros((2, len(self.counts), len(time_ms)))

    def add(self, batch: Batch, time_ms: Floats, channel: int) -> None:
        groups = (self._added + np.arange(len(batch.epochs))) * len(self.counts) // self.trials
        self._added += len(groups)
        np.add.at(self.counts, groups, 1)
        for sums, epochs in ((self.sums, batch.epochs), (self.smoothed_sums, batch.smoothed)):
            np.add.at(sums, groups, resampled(epochs[:, :, channel], time_ms, self._time_ms))
