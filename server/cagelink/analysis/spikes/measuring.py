"""Fit each channel's units on a sample, and then go through the whole recording with them."""

import math
from dataclasses import dataclass, field

import numpy as np

from cagelink.analysis.epoching import usable
from cagelink.analysis.findings import Epochs
from cagelink.analysis.inputs import Progress
from cagelink.analysis.spikes.detection import PEAK, WAVEFORM_MS, Floats, Ints
from cagelink.analysis.spikes.firing import Around, Intervals, Trials, bin_edges_s
from cagelink.analysis.spikes.parameters import SpikeParameters
from cagelink.analysis.spikes.sorting import MAX_FITTED, Sorter, fit_sorter
from cagelink.analysis.spikes.sources import Found, SpikeSource, Wideband
from cagelink.analysis.spikes.trains import Series
from cagelink.errors import Invalid
from cagelink.store.read.even import EvenStream

SAMPLED_S = 600
_SAMPLED_PIECE_S, _MAX_TRIALS = 5, 2000

Key = tuple[str, str]
"""A key is a series' name and an outcome."""


class Sample:
    """A random sample of a channel's spikes, which every spike has the same chance to enter."""

    def __init__(self) -> None:
        self._random, self._random_keys = np.random.default_rng(0), np.empty(0)
        self.index, self._waveforms = np.empty(0), np.empty((0, len(WAVEFORM_MS)), np.float32)

    @property
    def waveforms_uv(self) -> Floats:
        return self._waveforms.astype(float)

    def add(self, found: Found) -> None:
        random_keys = np.append(self._random_keys, self._random.random(len(found.index)))
        kept = np.argsort(random_keys, kind="stable")[:MAX_FITTED]
        self._random_keys, self.index = random_keys[kept], np.append(self.index, found.index)[kept]
        self._waveforms = np.vstack([self._waveforms, found.waveforms_uv], dtype=np.float32)[kept]


@dataclass
class Sorted:
    """One channel's sorting: its levels, its units and their counts."""

    name: str
    noise_uv: float
    threshold_uv: float
    """The detection threshold, or NaN for a headstage, which does not send it."""
    sample: Sample
    sorter: Sorter | None
    intervals: list[Intervals] = field(default_factory=list)
    """Each unit's intervals, from unit 0 for the unsorted."""
    around: dict[Key, Around] = field(default_factory=dict)
    watched_s: float = 0

    @property
    def units(self) -> range:
        return range(1, 1 + (self.sorter.count if self.sorter else 0))

    def label(self, waveforms_uv: Floats) -> Ints:
        if not self.sorter:
            return np.zeros(len(waveforms_uv), np.int64)
        return self.sorter.units(waveforms_uv)

    def waveforms_uv(self, unit: int) -> Floats:
        """Return a unit's sampled waveforms that are centred on its usual phase."""
        waveforms = self.sample.waveforms_uv
        own = waveforms[self.label(waveforms) == unit]
        rising = own[:, PEAK] > 0
        return np.asarray(own[rising == (2 * rising.sum() > len(own))])


class Listing:
    """The earliest spikes, as many as there is room for."""

    def __init__(self, room: int) -> None:
        self.room, self._count = room, 0
        self._parts = [np.empty((0, 4))]

    def add(self, time_s: Floats, column: int, units: Ints, peaks_uv: Floats) -> None:
        self._parts.append(np.column_stack([time_s, np.full(len(units), column), units, peaks_uv]))
        self._count += len(units)

    @property
    def full(self) -> bool:
        return self._count >= self.room

    def rows(self) -> Floats:
        rows = np.concatenate(self._parts)
        return rows[np.argsort(rows[:, 0], kind="stable")[: self.room]]


def choose_trials(
    even: EvenStream, series: Series, outcome: str, given: SpikeParameters, count: Epochs
) -> Trials:
    edges_s = bin_edges_s(given.around_s, given.bin_s)
    onsets = even.index_at(series.onsets_s[outcome])
    firsts = np.floor(onsets + edges_s[0] * even.rate_hz + 0.5).astype(np.int64)
    length = round(np.ptp(edges_s) * even.rate_hz)
    onsets = onsets[usable(even, firsts, length, given.max_gap_ms, count)]
    if len(onsets) > _MAX_TRIALS:
        count.drop(f"thinned evenly to {_MAX_TRIALS:,}", len(onsets) - _MAX_TRIALS)
        onsets = onsets[np.linspace(0, len(onsets) - 1, _MAX_TRIALS).astype(int)]
    response_s = min(max(series.shape.duration_s, given.bin_s), float(edges_s[-1]))
    return Trials(onsets, edges_s, response_s, even.rate_hz)


def _sampled_spans(even: EvenStream) -> list[tuple[int, int]]:
    """Return pieces spread over the samples that arrived, or all of a short recording."""
    if even.stored.length <= SAMPLED_S * even.rate_hz:
        return _spans(even)
    length = min(even.block_rows, round(_SAMPLED_PIECE_S * even.rate_hz))
    pieces = math.floor(SAMPLED_S * even.rate_hz / length)
    rows = np.linspace(0, even.stored.length - length, pieces).astype(int).tolist()
    firsts = even.index_at([even.stored.time_s(row, row + 1)[0] for row in rows])
    return [(first, first + length) for first in np.rint(firsts).astype(int).tolist()]


def _spans(even: EvenStream) -> list[tuple[int, int]]:
    """Return blocks that cover the stream, except those wholly within a gap."""
    spans = np.array(list(even.spans()))
    after = np.searchsorted(even.gaps.ravel(), spans - [0, 1], side="right")
    lost = (after[:, 0] == after[:, 1]) & (after[:, 0] % 2 == 1)
    return [(first, stop) for first, stop in spans[~lost].tolist()]


def _fit(source: SpikeSource, given: SpikeParameters, progress: Progress) -> list[Sorted]:
    samples, spans = [Sample() for _ in source.even.channels], _sampled_spans(source.even)
    for number, span in enumerate(spans, 1):
        for sample, found in zip(samples, source.find(*span), strict=True):
            sample.add(found)
        progress(0.7 * number / len(spans))
    channels = []
    for column, (channel, sample) in enumerate(zip(source.even.channels, samples, strict=True)):
        noise_uv, threshold_uv = source.levels_uv(column, sample.waveforms_uv)
        sorter = fit_sorter(sample.waveforms_uv, noise_uv, threshold_uv, given.units)
        known_uv = threshold_uv if isinstance(source, Wideband) else np.nan
        channels.append(Sorted(channel.name, noise_uv, known_uv, sample, sorter))
        progress(0.7 + 0.3 * len(channels) / len(samples))
    return channels


def sort_recording(
    source: SpikeSource,
    trials: dict[Key, Trials],
    listing: Listing,
    given: SpikeParameters,
    progress: Progress,
) -> list[Sorted]:
    even = source.even
    fitting = 1 / (1 + max(1, even.stored.length / even.rate_hz / SAMPLED_S))
    channels, spans = _fit(source, given, lambda share: progress(fitting * share)), _spans(even)
    units_found = sum(len(channel.units) for channel in channels)
    if units_found * sum(len(each.edges_s) for each in trials.values()) > listing.room // 2:
        cause = f"{units_found:,} units have too many bins for one report."
        raise Invalid(cause, "Widen bin_s, or choose fewer channels or recordings.", "bin_s")
    for channel in channels:
        channel.intervals = [Intervals(given.refractory_ms) for _ in (0, *channel.units)]
        if channel.units:
            channel.around = {key: Around(each, len(channel.units)) for key, each in trials.items()}
    for number, (first, stop) in enumerate(spans, 1):
        block, listed = list(source.find(first, stop)), not listing.full
        # One look-up for all channels, as each reads the block's times again.
        times_s = even.time_at(np.concatenate([found.index for found in block]))
        each_s = np.split(times_s, np.cumsum([len(found.index) for found in block])[:-1])
        for column, (channel, found, time_s) in enumerate(
            zip(channels, block, each_s, strict=True)
        ):
            units = channel.label(found.waveforms_uv)
            channel.watched_s += np.count_nonzero(found.watched) / even.rate_hz
            for unit, intervals in enumerate(channel.intervals):
                intervals.add(time_s[units == unit])
            for around in channel.around.values():
                around.add(first, found.watched, found.index, units)
            if listed and len(units):
                listing.add(time_s, column, units, found.waveforms_uv[:, PEAK])
        progress(fitting + (1 - fitting) * number / len(spans))
    return channels
