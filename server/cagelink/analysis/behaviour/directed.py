"""Estimate a stored stream's directed coherence over time and around events, piece by piece."""

from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from cagelink.analysis.behaviour import averaging, rpdc
from cagelink.analysis.behaviour.averaging import APART, MIN_EVENTS, AverageDirectedCoherence
from cagelink.analysis.behaviour.channels import UNSOUND, is_sound
from cagelink.analysis.behaviour.parameters import ConnectivityParameters
from cagelink.analysis.epoching import Ints, usable
from cagelink.analysis.findings import Epochs
from cagelink.analysis.inputs import Progress
from cagelink.errors import Invalid
from cagelink.store.read.downsampled import Downsampled, rate_ratio
from cagelink.store.read.even import EvenSeries, EvenStream
from cagelink.store.read.series import Floats

MAX_ESTIMATES, MAX_EVENTS = 2000, 200
_FREQUENCIES, _HIGHEST = 40, 0.4  # of the model's rate
_STEPS_AROUND, _HALVING_REACH = 60, 10
_MAX_EPOCH_VALUES = 10_000_000  # values of all the epochs around events
_BY_A_DROPPED_EPOCH = "touching a dropped epoch"
_Value = TypeVar("_Value", bound=np.generic)


class Slowed:
    """This gives a stream at the model's rate.

    The last halving lets the band from 0.4 to 0.5 of that rate alias. A filter that emptied it
    would leave the model to spend its coefficients on the filter's edge.
    """

    def __init__(self, even: EvenStream, rate_hz: float) -> None:
        self.source: EvenSeries = even
        self.factor = 2 if even.rate_hz >= 1.5 * rate_hz else 1
        if even.rate_hz > 2.02 * rate_hz:
            try:
                self.source = Downsampled(even, rate_ratio(even.rate_hz, 2 * rate_hz))
            except Invalid as error:
                raise Invalid(error.cause, "Raise model_rate_hz.", "model_rate_hz") from None
        self.rate_hz = self.source.rate_hz / self.factor
        self.length = self.source.length // self.factor

    def values(self, first: int, stop: int) -> Floats:
        low = max(0, first - _HALVING_REACH)
        high, rows = (stop + _HALVING_REACH) * self.factor, self.source.block_rows
        starts = range(low * self.factor, min(high, self.source.length), rows)
        values = np.concatenate([self.source.values(at, min(at + rows, high)) for at in starts])
        if self.factor > 1:
            with np.errstate(invalid="ignore"):
                values = signal.resample_poly(values, 1, self.factor, padtype="edge")
        return values[first - low : stop - low]

    def time_at(self, index: Ints) -> Floats:
        return self.source.time_at(index * self.factor)

    def usable(self, firsts: Ints, length: int, max_gap_ms: float, count: Epochs) -> Ints:
        return usable(self.source, firsts * self.factor, length * self.factor, max_gap_ms, count)


@dataclass(frozen=True)
class OverTime:
    course: rpdc.DirectedCoherence
    overall: AverageDirectedCoherence | None
    """The average over moments that are far enough apart. It has one time."""
    step_s: float
    sparse: bool
    """Whether the moments are so far apart that a brief link could fall between them."""


class Directed:
    """This fits the model to one stream, over all its time or around events."""

    def __init__(self, even: EvenStream, given: ConnectivityParameters) -> None:
        self._slowed, self._given = Slowed(even, given.model_rate_hz), given
        self.rate_hz, self._channels = self._slowed.rate_hz, len(even.channels)
        min_s = rpdc.min_memory_s(self._channels, given.order, self.rate_hz)
        self.memory_s = given.memory_s or max(1, min_s)
        # Rounded, so that recordings whose clocks differ a little share their frequencies.
        top_hz = _HIGHEST * float(f"{self.rate_hz:.3g}")
        self.frequency_hz = top_hz * np.arange(1.0, _FREQUENCIES + 1) / _FREQUENCIES
        if (given.frequency_hz or 0) > top_hz:
            cause = f"Directed coherence reaches only {top_hz:g} Hz."
            raise Invalid(cause, "Give a lower one, or raise model_rate_hz.", "frequency_hz")
        memory = self.memory_s * self.rate_hz
        self._model = rpdc.Model(given.order, memory, self.frequency_hz / self.rate_hz)
        self._model.require_enough_memory(self._channels, self.rate_hz)

    def over_time(self, sound_s: Floats, progress: Progress) -> OverTime | None:
        """Estimate over time, within the unbroken stretches whose starts and stops
        `sound_s` gives.
        """
        slowed, model = self._slowed, self._model
        step = max(round(model.memory / 4), -(-slowed.length // MAX_ESTIMATES))
        at = np.arange(0, slowed.length, step)
        found = rpdc.no_scores(len(at), self._channels, model)
        runs = np.round(slowed.source.index_at(sound_s.ravel()) / slowed.factor).astype(int)
        for first, stop in runs.reshape(-1, 2).tolist() if len(sound_s) else ():
            low, high = np.searchsorted(at, [first + model.settling, stop])
            inside = at[low:high] - first
            for part, rows in rpdc.pieces(inside, model):
                values = slowed.values(first + rows.start, first + rows.stop)
                found[low:high][part] = rpdc.scores(values, inside[part] - rows.start, model)
                progress((first + rows.stop) / slowed.length)
        known = np.flatnonzero(np.isfinite(found[:, 0, 0, 1]))
        if not len(known):
            return None
        alpha, hz, overall = self._given.alpha, self.frequency_hz, None
        apart = known[averaging.spaced(at[known].astype(float), APART * model.memory)]
        if len(apart) >= MIN_EVENTS:
            overall = averaging.average(found[apart, None], np.zeros(1), hz, alpha, centred=False)
        values = np.abs(found).astype(float) ** 2
        course = rpdc.DirectedCoherence(slowed.time_at(at), hz, values, rpdc.single_level(alpha))
        return OverTime(course, overall, step / self.rate_hz, step > model.memory)

    def around(
        self, times_s: Floats, sound_s: Floats, count: Epochs, progress: Progress
    ) -> AverageDirectedCoherence | None:
        slowed, model, given = self._slowed, self._model, self._given
        before, after = (round(each * self.rate_hz) for each in (given.before_s, given.after_s))
        step = max(1, round((before + after) / _STEPS_AROUND))
        lags = np.arange(-(before // step), after // step + 1) * step
        at = lags - lags[0] + model.settling
        length = int(at[-1]) + 1
        onsets = np.round(slowed.source.index_at(times_s) / slowed.factor).astype(np.int64)
        firsts = onsets + lags[0] - model.settling
        firsts = firsts[slowed.usable(firsts, length, given.max_gap_ms, count)]
        firsts = _keep(firsts, self._within(sound_s, firsts, length), _BY_A_DROPPED_EPOCH, count)
        apart = averaging.spaced(firsts.astype(float), APART * model.memory)
        reason = f"within {APART * self.memory_s:g} s of the one before"
        firsts = _keep(firsts, apart, reason, count)
        max_events = min(len(firsts), MAX_EVENTS, _MAX_EPOCH_VALUES // (length * self._channels))
        spread = np.linspace(0, len(firsts) - 1, max_events).round().astype(np.int64)
        firsts = _keep(firsts, spread, f"beyond {max_events}, taken evenly", count)
        epochs = np.empty((len(firsts), length, self._channels))
        for n, first in enumerate(firsts.tolist()):
            epochs[n] = slowed.values(first, first + length)
        epochs = _keep(epochs, np.flatnonzero(is_sound(epochs)), UNSOUND, count)
        if len(epochs) < MIN_EVENTS:
            count.drop(f"fewer than {MIN_EVENTS} were left", len(epochs))
            return None
        each = averaging.event_scores(epochs, at, model, progress)
        time_s = lags / self.rate_hz
        found = averaging.average(each, time_s, self.frequency_hz, given.alpha, centred=True)
        return found if np.isfinite(found.rpdc).any() else None

    def _within(self, sound_s: Floats, firsts: Ints, length: int) -> Ints:
        starts_s, stops_s = (self._slowed.time_at(firsts + n) for n in (0, length - 1))
        ends_s = np.r_[-np.inf, sound_s[:, 1]][np.searchsorted(sound_s[:, 0], starts_s, "right")]
        return np.flatnonzero(stops_s <= ends_s)


def _keep(events: NDArray[_Value], kept: Ints, reason: str, count: Epochs) -> NDArray[_Value]:
    count.drop(reason, len(events) - len(kept))
    return events[kept]
