"""Look through a recording's channels for seizures, a few megabytes at a time."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cagelink.analysis.epoching import Ints, even_stream, usable
from cagelink.analysis.findings import Epochs
from cagelink.analysis.inputs import Progress
from cagelink.analysis.sleep.leads import eeg_channels, require_rate
from cagelink.analysis.sleep.parameters import SeizureParameters
from cagelink.analysis.sleep.seizures import detection
from cagelink.dsp.features import LINE_HOP_S, LINE_WINDOW_S
from cagelink.errors import Invalid
from cagelink.store.read.even import EvenStream
from cagelink.store.read.series import Floats
from cagelink.store.read.snapshot import Snapshot

_USUAL_CHANNELS = 16
_MAX_WINDOWS, _MAX_VALUES = 6_000_000, 50_000_000  # 17 days; 9 days of 16 channels
_MARGIN = 4  # windows: a seizure this near to what was not seen may have gone on there


@dataclass(frozen=True)
class Seizure:
    onset_s: float
    end_s: float
    peak_s: float
    peak_ratio: float
    channel: str
    """The channel that stood highest above its baseline."""
    channels: list[str]
    whole: bool

    @property
    def duration_s(self) -> float:
        return self.end_s - self.onset_s


@dataclass(frozen=True)
class Search:
    names: list[str]
    time_s: Floats
    """The time of each window's middle."""
    ratio: NDArray[np.float32]
    """The highest ratio among the channels, or NaN where none could be examined."""
    seizures: list[Seizure]
    count: Epochs
    warnings: list[str]

    @property
    def examined_s(self) -> float:
        return self.count.used * LINE_HOP_S


def _measure(even: EvenStream, firsts: Ints, kept: Ints, progress: Progress) -> NDArray[np.float32]:
    """Return the line length, as (channels, windows)."""
    lengths = np.full((len(even.channels), len(firsts)), np.nan, np.float32)
    blocks = np.flatnonzero(np.diff(firsts[kept] // even.block_rows)) + 1
    for part in filter(len, np.split(kept, blocks)):
        first, stop = int(firsts[part[0]]), int(firsts[part[-1]] + LINE_WINDOW_S * even.rate_hz) + 1
        values = even.values(first, stop)
        values[even.filled(first, stop)] = np.nan
        for row, channel in zip(lengths, values.T, strict=True):
            row[part] = detection.line_lengths(channel, even.rate_hz, firsts[part] - first)
        progress(min(1, stop / even.length))
    return lengths


def _baselines(lengths: Floats, calm: NDArray[np.bool_] | None) -> Floats:
    if calm is None:
        return detection.baselines(lengths)
    values = lengths[calm & np.isfinite(lengths)]
    enough = len(values) * LINE_HOP_S >= detection.MIN_BASELINE_S
    return np.full(len(lengths), np.median(values) if enough else np.nan)


def _divide_by_baselines(
    lengths: NDArray[np.float32], names: list[str], time_s: Floats, given: SeizureParameters
) -> list[str]:
    """Divide the line lengths by their baselines in place, and return any warnings."""
    stretch_s, blind, shifting = given.baseline_s, [], []
    calm = (time_s >= stretch_s[0]) & (time_s < stretch_s[1]) if stretch_s else None
    for name, row in zip(names, lengths, strict=True):
        row /= (levels := _baselines(row.astype(float), calm))
        if np.isnan(levels).all():
            blind.append(name)
        elif np.nanmax(levels) >= given.level_ratio * np.nanmin(levels):
            shifting.append(name)
    needed = f"{detection.MIN_BASELINE_S:g} s of usable signal"
    if stretch_s and blind == names:
        raise Invalid(f"It holds less than {needed}.", "Choose a longer stretch.", "baseline_s")
    doubts = [f"{', '.join(blind)} could not be examined, for lack of {needed}."] if blind else []
    if shifting:
        doubts.append(
            f"The baseline of {', '.join(shifting)} changes over {given.level_ratio:g}-fold. That "
            "is a change in the signal, or a seizure too long to be listed: look at it, and give "
            "a calm stretch in baseline_s."
        )
    return doubts


def _names(recording: Snapshot, given: SeizureParameters, doubts: list[str]) -> list[str]:
    if given.channels:
        return list(dict.fromkeys(given.channels))
    names = [each.name for each in eeg_channels(recording, "channels")]
    if len(names) > _USUAL_CHANNELS:
        doubts.append(f"Only the first {_USUAL_CHANNELS} of {len(names)} channels are examined.")
    return names[:_USUAL_CHANNELS]


def _seizures(
    ratios: NDArray[np.float32], names: list[str], time_s: Floats, given: SeizureParameters
) -> Iterator[Seizure]:
    high = np.array([detection.sustained(row, given.level_ratio) for row in ratios])
    seen = np.pad(np.isfinite(ratios).any(axis=0), _MARGIN)
    found = detection.episodes(high.max(axis=0), given.min_duration_s, given.max_pause_s)
    for first, last in found:
        above = np.where(high[:, first : last + 1], ratios[:, first : last + 1], 0)
        best = int(above.sum(axis=1).argmax())
        yield Seizure(
            onset_s=float(time_s[first]),
            end_s=float(time_s[last]),
            peak_s=float(time_s[first + above[best].argmax()]),
            peak_ratio=float(above[best].max()),
            channel=names[best],
            channels=[name for name, row in zip(names, above, strict=True) if row.any()],
            whole=bool(seen[first:][:_MARGIN].all() and seen[last + _MARGIN + 1 :][:_MARGIN].all()),
        )


def search(recording: Snapshot, label: str, given: SeizureParameters, progress: Progress) -> Search:
    doubts: list[str] = []
    names = _names(recording, given, doubts)
    even = even_stream(recording, given, names)
    require_rate(recording, even)
    windows = even.length / even.rate_hz / LINE_HOP_S
    if windows > _MAX_WINDOWS or windows * len(names) > _MAX_VALUES:
        cause = f"{label} is too long to examine on {len(names)} channels at once."
        raise Invalid(cause, "Choose fewer, or give start_s and stop_s.", "channels")
    firsts = detection.window_starts(even.length, even.rate_hz)
    length = round(LINE_WINDOW_S * even.rate_hz)
    count = Epochs(label, f"{LINE_WINDOW_S:g} s windows, {LINE_HOP_S:g} s apart")
    ratios = _measure(even, firsts, usable(even, firsts, length, given.max_gap_ms, count), progress)
    time_s, measured = even.time_at(firsts + length / 2), int(np.isfinite(ratios).any(axis=0).sum())
    count.drop("flat, missing or full of glitches", count.used - measured)
    doubts += _divide_by_baselines(ratios, names, time_s, given)
    highest = np.fmax.reduce(ratios, axis=0)
    count.drop("no baseline", count.used - int(np.isfinite(highest).sum()))
    if 0 < count.used < 0.9 * len(firsts):
        share = 100 * (1 - count.used / len(firsts))
        doubts.append(f"{share:.0f} % could not be examined, and may hold seizures.")

    seizures = list(_seizures(ratios, names, time_s, given))
    return Search(names, time_s, highest, seizures, count, doubts)
