"""Go through the trains of one series and outcome, and keep their sums."""

import math
from dataclasses import dataclass

import numpy as np

from cagelink.analysis.epoching import at_or_before, batches, usable
from cagelink.analysis.findings import Epochs
from cagelink.analysis.inputs import Progress
from cagelink.analysis.spikes.emg import Floats, PulseResponses, emg_envelope, pulse_responses
from cagelink.analysis.spikes.inference import margin
from cagelink.analysis.spikes.parameters import EmgParameters
from cagelink.analysis.spikes.trains import Shape
from cagelink.errors import Invalid
from cagelink.store.read.even import EvenStream

_SETTLING_CYCLES, _MAX_POINTS, _BEFORE_PULSE_MS = 2, 4000, 5
_MAX_SAMPLES, _MAX_PULSES = 2**21, 1000


class Mean:
    """A running mean of one curve for each train.

    Long curves are thinned by averaging neighbours.
    """

    def __init__(self, time_ms: Floats) -> None:
        self._starts = np.arange(0, len(time_ms), math.ceil(len(time_ms) / _MAX_POINTS))
        self._widths = np.diff(self._starts, append=len(time_ms))
        self.time_ms, self._count = self._thinned(time_ms), 0
        self._sums = np.zeros((2, len(self._starts)))

    def _thinned(self, curve: Floats) -> Floats:
        return np.add.reduceat(curve, self._starts) / self._widths

    def add(self, curve: Floats) -> None:
        self._sums += self._thinned(curve) ** np.array([[1], [2]])
        self._count += 1

    @property
    def mean(self) -> Floats:
        return np.asarray(self._sums[0] / self._count)

    @property
    def margin(self) -> Floats:
        squares = np.maximum(self._sums[1] - self._count * self.mean**2, 0)
        return margin(np.sqrt(squares / max(1, self._count - 1)), self._count)


class Layout:
    """Where the baseline, the pulses and their responses lie in a train's epoch."""

    def __init__(self, shape: Shape, rate_hz: float, given: EmgParameters) -> None:
        per_ms, self.shape = rate_hz / 1e3, shape
        start_ms, stop_ms = given.response_ms
        self.response_ms = (
            start_ms,
            min(stop_ms, 1e3 * shape.period_s if shape.pulses > 1 else np.inf),
        )
        self.before = round(given.baseline_ms * per_ms)
        self.settling = round(_SETTLING_CYCLES * rate_hz / given.high_pass_hz)
        self.starts_ms = 1e3 * shape.starts_s
        end_ms = max(1e3 * shape.duration_s, self.starts_ms[-1] + self.response_ms[1])
        if (end_ms + 2 * given.baseline_ms) * per_ms > _MAX_SAMPLES or shape.pulses > _MAX_PULSES:
            raise Invalid(
                f"A stimulus of {shape}, with its baseline and response, is too long to average.",
                f"Keep to {_MAX_PULSES:,} pulses and {_MAX_SAMPLES / rate_hz:.0f} s.",
                "rule",
            )
        first, stop = (round(ms * per_ms) for ms in self.response_ms)
        if stop - first < 2:
            raise Invalid(
                f"{start_ms:g} to {self.response_ms[1]:g} ms is no window for {shape}.",
                "Begin two samples or more before its end and the next pulse.",
                "response_ms",
            )
        self.time_ms = (
            np.arange(-self.before, round(end_ms * per_ms) + self.before, dtype=float) / per_ms
        )
        pulses = self.before + np.rint(self.starts_ms * per_ms).astype(np.int64)[:, None]
        lead = round(min(_BEFORE_PULSE_MS, self.response_ms[1] / 4) * per_ms)
        self.windows, self.shown = pulses + np.arange(first, stop), pulses + np.arange(-lead, stop)
        self.pulse_ms = np.arange(-lead, stop, dtype=float) / per_ms
        self.blanked = np.zeros(self.settling + len(self.time_ms), bool)
        if given.blank_ms:
            edges = self.settling + self.before + shape.edges_s[:, None] * rate_hz
            for low, high in np.ceil(edges + np.array(given.blank_ms) * per_ms).astype(int):
                self.blanked[max(1, low) : high + 1] = True  # one more, as onsets are rounded down
        if self.blanked[self.settling + self.windows].mean() > 0.5:
            cause = f"Most of the response to {shape} would be blanked."
            raise Invalid(cause, "Narrow blank_ms, or widen response_ms.", "blank_ms")


@dataclass
class Averaged:
    layout: Layout
    onsets_s: list[float]
    trains: list[PulseResponses]
    curves: dict[tuple[str, str], Mean]
    """The mean curves, by "train" or "pulse", and by "emg", "rectified" or "envelope"."""

    def measure(self, name: str) -> Floats:
        """Return one measure as (trains, pulses)."""
        return np.array([getattr(train, name) for train in self.trains])

    @property
    def rise_uv(self) -> Floats:
        """How far each train's mean rectified EMG rose, from the baseline to the responses."""
        return np.array([train.mean_rectified.mean() - train.baseline for train in self.trains])


def average_trains(
    even: EvenStream,
    weights: Floats,
    onsets_s: Floats,
    layout: Layout,
    given: EmgParameters,
    count: Epochs,
    progress: Progress,
) -> Averaged | None:
    """Average the EMG around trains. `weights` turn the channels into one EMG in microvolts."""
    firsts = at_or_before(even, onsets_s) - layout.before - layout.settling
    length = len(layout.blanked)
    kept = usable(even, firsts, length, given.max_gap_ms, count)
    curves = {
        (span, name): Mean(time_ms)
        for span, time_ms in (("train", layout.time_ms), ("pulse", layout.pulse_ms))
        for name in ("emg", "rectified", "envelope")
    }
    averaged, good = Averaged(layout, [], [], curves), np.flatnonzero(~layout.blanked)
    for part, epochs in batches(even, firsts[kept], length, progress):
        for onset_s, epoch in zip(onsets_s[kept][part].tolist(), epochs, strict=True):
            if not np.isfinite(epoch).all():
                count.drop("a missing value")
                continue
            if not np.ptp(values := epoch @ weights):
                count.drop("a flat signal")
                continue
            emg, envelope = (
                each[layout.settling :]
                for each in emg_envelope(
                    np.interp(np.arange(length), good, values[good]),
                    even.rate_hz,
                    high_pass_hz=given.high_pass_hz,
                    envelope_ms=given.envelope_ms,
                )
            )
            averaged.onsets_s.append(onset_s)
            averaged.trains.append(
                pulse_responses(emg, envelope, layout.time_ms, layout.windows, layout.starts_ms)
            )
            for name, curve in (("emg", emg), ("rectified", np.abs(emg)), ("envelope", envelope)):
                curves["train", name].add(curve)
                curves["pulse", name].add(curve[layout.shown].mean(axis=0))
    return averaged if averaged.trains else None
