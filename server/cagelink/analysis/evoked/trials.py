"""Read one recording's epochs, filtered and referenced, a few megabytes at a time."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise

import numpy as np

from cagelink.analysis.channels import analysed_scale
from cagelink.analysis.epoching import Ints, at_or_before, even_stream, usable
from cagelink.analysis.evoked.electrodes import Electrodes
from cagelink.analysis.evoked.filtering import ZeroPhase
from cagelink.analysis.evoked.parameters import EvokedParameters
from cagelink.analysis.findings import Epochs
from cagelink.analysis.inputs import Progress
from cagelink.errors import Invalid
from cagelink.store.format.leads import on_brain
from cagelink.store.read.downsampled import Downsampled
from cagelink.store.read.even import EvenSeries
from cagelink.store.read.series import Floats
from cagelink.store.read.snapshot import Snapshot

MIN_IN_AVERAGE = 6
"""A common average needs so many channels, or each one's own response is much of it."""
_DEAD_SHARE = 0.01  # of the median channel's SD
_PROBED_EPOCHS = 15
_VALUES_AT_ONCE, _MAX_VALUES = 2**20, 2**23
_RATE_TOLERANCE = 0.01  # a crystal that runs a little fast is no reason to halve the rate


def downsampling(rate_hz: float, given: EvokedParameters) -> int:
    return max(1, math.ceil(rate_hz / given.max_rate_hz - _RATE_TOLERANCE))


def epoch_samples(rate_hz: float, given: EvokedParameters) -> Ints:
    """Return an epoch's sample numbers, counted from the onset."""
    first, last = (round(ms * rate_hz / 1e3) for ms in given.epoch_ms)
    if last < 3:
        cause = f"At {rate_hz:.4g} Hz, an epoch has under 3 samples after its onset."
        raise Invalid(cause, "Lengthen it.", "epoch_ms")
    return np.arange(first, last + 1)


@dataclass(frozen=True)
class Batch:
    """A batch of epochs. Each array is (epochs, samples, channels)."""

    epochs: Floats
    smoothed: Floats
    """The epochs in the band where peaks are sought."""
    wide: Floats
    """The epochs with a margin at each end, which is mirrored beyond a gap."""


class Trials:
    """This cuts one recording into trials, and takes each through every processing step."""

    def __init__(
        self,
        recording: Snapshot,
        electrodes: Electrodes,
        given: EvokedParameters,
        onsets_s: Floats,
        margin_s: float,
    ) -> None:
        even = even_stream(recording, given, electrodes.names)
        self.factor = downsampling(even.rate_hz, given)
        self._even: EvenSeries = (
            Downsampled(even, Fraction(self.factor)) if self.factor > 1 else even
        )
        self.rate_hz, self._given = self._even.rate_hz, given
        self._samples = epoch_samples(self.rate_hz, given)
        self.time_ms: Floats = self._samples * 1e3 / self.rate_hz
        self.margin = math.ceil(margin_s * self.rate_hz)
        self.filter = ZeroPhase.design(self.rate_hz, given.band_hz, given.notch_hz, "band_hz")
        self.smoothing = ZeroPhase.design(self.rate_hz, given.peak_band_hz, None, "peak_band_hz")
        self._reach = self.margin + max(self.filter.settling, self.smoothing.settling)
        if (len(self._samples) + 2 * self._reach) * len(even.channels) > _MAX_VALUES:
            cause = "An epoch of so many channels, with time for the filters to settle, is too big."
            remedy = "Choose fewer channels, a lower max_rate_hz, or bands that begin higher."
            raise Invalid(cause, remedy, "channels")
        self._scale = analysed_scale(even.channels)
        self.reject_uv = given.reject_uv if electrodes.unit == "uV" else None
        gaps = self._even.gaps
        long = gaps[np.diff(gaps)[:, 0] > given.max_gap_ms * self.rate_hz / 1e3]
        self._run_starts = np.r_[0, np.ceil(long[:, 1])].astype(np.int64)
        self._run_stops = np.r_[np.ceil(long[:, 0]), self._even.length].astype(np.int64)
        self.live = self._find_live(self.firsts(onsets_s, Epochs("", "")))
        brain = self.live & [on_brain(each) for each in even.channels]
        self._judged = brain if brain.any() else self.live
        pairs = {pair.name for pair in even.stored.info.pairs}
        self.referenced = brain & [name not in pairs for name in electrodes.names]
        if not given.common_average or self.referenced.sum() < MIN_IN_AVERAGE:
            self.referenced[:] = False

    def firsts(self, onsets_s: Floats, count: Epochs) -> Ints:
        """Return the first sample of each epoch that no gap spoils."""
        near_s = np.clip(onsets_s, -1e9, 1e9)  # so that a wild time still fits an integer
        firsts = at_or_before(self._even, near_s) + self._samples[0]
        kept = usable(self._even, firsts, len(self._samples), self._given.max_gap_ms, count)
        usable_firsts: Ints = firsts[kept]
        return usable_firsts

    def batches(self, firsts: Ints, count: Epochs, progress: Progress) -> Iterator[Batch]:
        """Yield the epochs that pass rejection, in order. A dead channel is all zeros."""
        length, done = len(self._samples), 0
        for group, start, stop in self._spans(firsts):
            values = self._even.values(start, stop) * self._scale
            values[:, ~self.live] = 0
            # A sample that is no number parts the span as a long gap does.
            holes = np.flatnonzero(~np.isfinite(values).all(axis=1))
            edges, offsets, whole = np.r_[-1, holes, len(values)], group - start, 0
            for place in np.unique(np.searchsorted(holes, offsets)).tolist():
                low, high = edges[place] + 1, edges[place + 1]
                if len(inside := offsets[(offsets >= low) & (offsets + length <= high)]):
                    whole += len(inside)
                    if len((batch := self._cut(values[low:high], inside - low, count)).epochs):
                        yield batch
            count.drop("samples that are not numbers", len(group) - whole)
            progress((done := done + len(group)) / len(firsts))

    def _spans(self, firsts: Ints) -> Iterator[tuple[Ints, int, int]]:
        """Yield the epochs to filter together, and the rows to read, which cross no long gap."""
        length, channels = len(self._samples), len(self.live)
        rows = max(1, min(_VALUES_AT_ONCE // channels, self._even.block_rows))
        max_epochs = max(1, _VALUES_AT_ONCE // channels // (length + 2 * self.margin))
        runs = np.searchsorted(self._run_starts, firsts, side="right") - 1
        parted = np.flatnonzero((np.diff(runs) > 0) | (np.diff(firsts // rows) > 0)) + 1
        for low, high in pairwise([0, *parted.tolist(), len(firsts)]):
            for at in range(low, high, max_epochs):
                group = firsts[at : min(at + max_epochs, high)]
                start = max(group[0] - self._reach, self._run_starts[runs[at]])
                stop = min(group[-1] + length + self._reach, self._run_stops[runs[at]])
                yield group, int(start), int(stop)

    def _cut(self, values: Floats, offsets: Ints, count: Epochs) -> Batch:
        if self.referenced.any():
            values[:, self.referenced] -= values[:, self.referenced].mean(axis=1, keepdims=True)
        values, length = self.filter.apply(values), len(self._samples)
        rows = offsets[:, None] + np.arange(length)
        if self.reject_uv:
            spans_uv = np.ptp(values[rows], axis=1)[:, self._judged].max(axis=1, initial=0)
            calm = spans_uv <= self.reject_uv
            count.drop(f"over {self.reject_uv:g} µV from peak to peak", int((~calm).sum()))
            rows = rows[calm]
        epochs, smoothed = values[rows], self.smoothing.apply(values)[rows]
        if self._given.baseline:
            for each in (epochs, smoothed):
                each -= each[:, self._samples <= 0].mean(axis=1, keepdims=True)
        mirrored = np.pad(values, ((self.margin, self.margin), (0, 0)), "reflect")
        return Batch(epochs, smoothed, mirrored[rows[:, :1] + np.arange(length + 2 * self.margin)])

    def _find_live(self, firsts: Ints) -> np.typing.NDArray[np.bool_]:
        if not len(firsts):
            return np.ones(len(self._scale), bool)
        probed = firsts[np.unique(np.linspace(0, len(firsts) - 1, _PROBED_EPOCHS).astype(int))]
        sds = []
        for first in probed.tolist():
            values = self._even.values(first, first + len(self._samples)) * self._scale
            with np.errstate(invalid="ignore"):
                sds.append(np.nan_to_num((values - values[0]).std(axis=0), posinf=0))
        typical = np.median(sds, axis=0)
        live: np.typing.NDArray[np.bool_] = typical > _DEAD_SHARE * np.median(typical)
        return live
