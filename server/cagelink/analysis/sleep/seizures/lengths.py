"""Measure a recording's line length in every window. This is the slow step, which is cached."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cagelink.analysis.cache import packed
from cagelink.analysis.epoching import Ints, even_stream, usable
from cagelink.analysis.findings import Epochs
from cagelink.analysis.inputs import Progress
from cagelink.analysis.sleep.leads import eeg_channels, require_rate
from cagelink.analysis.sleep.parameters import SearchParameters
from cagelink.analysis.sleep.seizures import detection
from cagelink.dsp.features import LINE_HOP_S, LINE_WINDOW_S
from cagelink.errors import Invalid
from cagelink.store.read.even import EvenStream
from cagelink.store.read.series import Floats
from cagelink.store.read.snapshot import Snapshot

USUAL_CHANNELS = 16
_MAX_WINDOWS, _MAX_VALUES = 6_000_000, 50_000_000  # 17 days; 9 days of 16 channels


class Lengths(NamedTuple):
    time_s: Floats
    """The time of each window's middle."""
    values: NDArray[np.float32]
    """The line length, as (channels, windows)."""
    head: Floats
    """The first window's samples, as (samples, channels)."""
    tail: Floats
    """The samples from where one more window would have begun."""
    edges: Floats
    """The times of the first and the last sample, and the rate."""
    outcomes: NDArray[np.str_]
    """The windows that were used and dropped, as `packed` gives them."""


def channel_names(recording: Snapshot, given: SearchParameters) -> list[str]:
    if given.channels:
        return list(dict.fromkeys(given.channels))
    return [each.name for each in eeg_channels(recording, "channels")][:USUAL_CHANNELS]


def require_few_windows(label: str, windows: float, channels: int) -> None:
    if windows > _MAX_WINDOWS or windows * channels > _MAX_VALUES:
        cause = f"{label} is too long to examine on {channels} channels at once."
        raise Invalid(cause, "Choose fewer, or give start_s and stop_s.", "channels")


def _samples(even: EvenStream, first: int, stop: int) -> Floats:
    values = even.values(first, stop)
    values[even.filled(first, stop)] = np.nan
    return values


def _measure(even: EvenStream, firsts: Ints, kept: Ints, progress: Progress) -> NDArray[np.float32]:
    lengths = np.full((len(even.channels), len(firsts)), np.nan, np.float32)
    blocks = np.flatnonzero(np.diff(firsts[kept] // even.block_rows)) + 1
    for part in filter(len, np.split(kept, blocks)):
        first, stop = int(firsts[part[0]]), int(firsts[part[-1]] + LINE_WINDOW_S * even.rate_hz) + 1
        for row, channel in zip(lengths, _samples(even, first, stop).T, strict=True):
            row[part] = detection.line_lengths(channel, even.rate_hz, firsts[part] - first)
        progress(min(1, stop / even.length))
    return lengths


def measure(recording: Snapshot, given: SearchParameters, progress: Progress) -> Lengths:
    names, label = channel_names(recording, given), recording.manifest.id
    even = even_stream(recording, given, names)
    require_rate(recording, even)
    require_few_windows(label, even.length / even.rate_hz / LINE_HOP_S, len(names))
    firsts = detection.window_starts(even.length, even.rate_hz)
    length = round(LINE_WINDOW_S * even.rate_hz)
    count = Epochs(label, f"{LINE_WINDOW_S:g} s windows, {LINE_HOP_S:g} s apart")
    values = _measure(even, firsts, usable(even, firsts, length, given.max_gap_ms, count), progress)
    measured = int(np.isfinite(values).any(axis=0).sum())
    count.drop("flat, missing or full of glitches", count.used - measured)
    return Lengths(
        time_s=even.time_at(firsts + length / 2),
        values=values,
        head=_samples(even, 0, length),
        tail=_samples(even, int(len(firsts) * LINE_HOP_S * even.rate_hz), even.length),
        edges=np.append(even.time_at([0, even.length - 1]), even.rate_hz),
        outcomes=packed(count),
    )


def across_join(
    before: Lengths, after: Lengths, after_s: float, max_gap_ms: float
) -> tuple[Floats, NDArray[np.float32]]:
    """Measure the windows that begin in one recording and end in the next.

    `after_s` turns the second's times into the first's, on which the windows' times are returned.
    """
    (_, last_s, rate_hz), channels = before.edges, len(before.values)
    lost = round((after.edges[0] + after_s - last_s) * rate_hz) - 1
    if abs(lost) > max(1, max_gap_ms * rate_hz / 1e3):
        return np.empty(0), np.empty((channels, 0), np.float32)
    first_half = np.vstack([before.tail, np.full((max(0, lost), channels), np.nan)])
    samples, hop = np.vstack([first_half, after.head]), LINE_HOP_S * rate_hz
    firsts = detection.window_starts(len(samples), rate_hz)
    firsts = firsts[firsts < len(first_half) - hop / 2]
    values = [detection.line_lengths(channel, rate_hz, firsts) for channel in samples.T]
    time_s = last_s + (firsts + 1 - len(before.tail)) / rate_hz + LINE_WINDOW_S / 2
    return time_s, np.array(values, np.float32)
