"""Find where one recording stands above its baseline, with its neighbours as context.

What is kept of a day is some tens of kilobytes, so a study's days need never be held at once.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cagelink.analysis.animals.joining import TAKEN, Piece
from cagelink.analysis.cache import packed
from cagelink.analysis.findings import Epochs
from cagelink.analysis.sleep.architecture import runs
from cagelink.analysis.sleep.seizures import detection
from cagelink.dsp.features import LINE_HOP_S
from cagelink.store.read.series import Floats

CONTEXT_S = 2 * detection.BASELINE_S  # so that a baseline is whole even if half of it is gaps
_MARGIN = 4  # windows: a seizure this near to what was not seen may have gone on there
_MAX_POINTS = 3000


class Windows(NamedTuple):
    """These are line lengths around one recording, on its time axis, with NaN in the gaps."""

    time_s: Floats
    values: NDArray[np.float32]
    own: slice
    outcomes: Epochs


class Examined(NamedTuple):
    """An examined recording is its runs above the level, and a summary of the rest."""

    runs_s: Floats
    """The first and the last window of each run, as (runs, 2)."""
    run_windows: NDArray[np.int64]
    seen: NDArray[np.bool_]
    """Whether what came just before and just after each run was examined, as (runs, 2)."""
    by_channel: Floats
    """The sum of the ratios, the highest and its time, as (runs, 3, channels)."""
    minutes_s: Floats
    """The middle of each minute of the clock in which something was examined."""
    minute_windows: NDArray[np.int64]
    drawn_s: Floats
    drawn: NDArray[np.float32]
    """The highest ratio from each of `drawn_s` to the next, or NaN where none is known."""
    blind: NDArray[np.bool_]
    shifting: NDArray[np.bool_]
    """Which channels have no baseline, and which have one that changes by the level or more."""
    outcomes: NDArray[np.str_]


def _by_channel(time_s: Floats, above: NDArray[np.float32]) -> Floats:
    return np.array([above.sum(axis=1), above.max(axis=1), time_s[above.argmax(axis=1)]])


def examine(piece: Piece, windows: Windows, level_ratio: float, calm: Floats | None) -> Examined:
    """Divide the windows by their baselines, in place. `calm` gives each channel a fixed one."""
    _, ratios, own, count = windows
    count.drop(TAKEN, count.used - int(np.isfinite(ratios[:, own]).any(axis=0).sum()))
    blind, shifting = np.zeros((2, len(ratios)), bool)
    for channel, row in enumerate(ratios):
        levels = (
            detection.baselines(row.astype(float))
            if calm is None
            else np.full(len(row), calm[channel])
        )
        row /= levels
        known = levels[own][np.isfinite(levels[own])]
        blind[channel] = not len(known)
        shifting[channel] = len(known) > 0 and known.max() >= level_ratio * known.min()
    high = np.array([detection.sustained(row, level_ratio) for row in ratios])[:, own]
    return summarise(piece, windows, high, blind, shifting)


def summarise(
    piece: Piece,
    windows: Windows,
    high: NDArray[np.bool_],
    blind: NDArray[np.bool_],
    shifting: NDArray[np.bool_],
) -> Examined:
    """Sum up windows of ratios. `high` says which of the recording's own are in an event."""
    time_s, ratios, own, count = windows
    highest = np.fmax.reduce(ratios, axis=0)
    seen = np.pad(np.isfinite(highest), _MARGIN)[own.start :]
    time_s, ratios, highest, any_high = time_s[own], ratios[:, own], highest[own], high.max(axis=0)
    count.drop("no baseline", count.used - int(np.isfinite(highest).sum()))

    found = [(first, stop) for first, stop in runs(any_high) if any_high[first]]
    edges = np.array(found, np.int64).reshape(-1, 2)
    around = [(seen[a:][:_MARGIN].all(), seen[b + _MARGIN :][:_MARGIN].all()) for a, b in found]
    above = [_by_channel(time_s[a:b], np.where(high[:, a:b], ratios[:, a:b], 0)) for a, b in found]
    phase_s = piece.recording.origin_s % 60
    minutes, counts = np.unique((time_s[np.isfinite(highest)] + phase_s) // 60, return_counts=True)
    firsts = np.arange(0, len(time_s), max(1, -(-len(time_s) // _MAX_POINTS)))
    return Examined(
        runs_s=time_s[edges - np.array([0, 1])],
        run_windows=edges[:, 1] - edges[:, 0],
        seen=np.array(around, bool).reshape(-1, 2),
        by_channel=np.reshape(above, (-1, 3, len(ratios))),
        minutes_s=60 * minutes + 30 - phase_s,
        minute_windows=counts,
        drawn_s=np.append(time_s[firsts], time_s[-1:]),
        drawn=np.fmax.reduceat(highest, firsts),
        blind=blind,
        shifting=shifting,
        outcomes=packed(count),
    )


def with_gaps(parts: list[tuple[Floats, NDArray[np.float32]]], own: int, count: Epochs) -> Windows:
    """Put the times and lengths of adjoining recordings in a row. `own` is the one to examine."""
    times_s, values, at = [np.empty(0)], [parts[own][1][:, :0]], slice(0)
    for number, (time_s, lengths) in enumerate(parts):
        if len(time_s) and len(before_s := next((t for t in times_s[::-1] if len(t)), times_s[0])):
            missing = max(0, round((time_s[0] - before_s[-1]) / LINE_HOP_S) - 1)
            times_s.append(before_s[-1] + LINE_HOP_S * np.arange(1, missing + 1))
            values.append(np.full((len(lengths), missing), np.nan, np.float32))
        if number == own:
            at = slice(first := sum(map(len, times_s)), first + len(time_s))
        times_s.append(time_s)
        values.append(lengths)
    return Windows(np.concatenate(times_s), np.hstack(values), at, count)
