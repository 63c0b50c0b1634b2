"""Read a recording's spindles, slow waves and slow-wave power. This step is cached."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cagelink.analysis.channels import analysed_scale
from cagelink.analysis.epoching import even_stream
from cagelink.analysis.inputs import Progress
from cagelink.analysis.night import rhythms
from cagelink.analysis.night.parameters import NightParameters
from cagelink.analysis.night.rhythms import GRID_HZ, Mask, Traces
from cagelink.analysis.sleep.room_time import DAY_S
from cagelink.analysis.sleep.staging import Place
from cagelink.store.read.even import EvenStream
from cagelink.store.read.series import Floats
from cagelink.store.read.snapshot import Snapshot

POWER_HZ = 4
_READ_VALUES, _MARGIN_CYCLES = 2**19, 4


class Rhythms(NamedTuple):
    """These are one recording's rhythms, timed from its first epoch."""

    spindles: Floats
    """The fields of `Spindles`, as (fields, spindles). `slow_waves` has the same form."""
    slow_waves: Floats
    searched: Mask
    """Which epochs were searched: those of NREM, where there was enough to set the levels."""
    slow_power: NDArray[np.float32]
    """The power in the slow-wave band, at `POWER_HZ`."""


def _traces(even: EvenStream, time_s: Floats, given: NightParameters) -> Traces:
    index, margin = even.index_at(time_s), _MARGIN_CYCLES * even.rate_hz / given.slow_wave_hz[0]
    first = min(max(0, int(index[0] - margin)), even.length - 1)
    values = even.values(first, max(first + 1, int(index[-1] + margin)))
    eeg = (values * analysed_scale(even.channels))[:, 0]
    return rhythms.traces_at(eeg, even.rate_hz, index - first, given.spindle_hz, given.slow_wave_hz)


def measure(
    recording: Snapshot, given: NightParameters, place: Place, nrem: Mask, progress: Progress
) -> Rhythms:
    """Find the rhythms in the `nrem` epochs. Each day of a long recording has its own levels."""
    even = even_stream(recording, given, [place.leads.eeg.name])
    bins, per_bin = math.ceil(len(nrem) * given.epoch_s * POWER_HZ), GRID_HZ // POWER_HZ
    spindles, waves, powers, searched = [np.empty((5, 0))], [np.empty((4, 0))], [], nrem.copy()
    for day in np.array_split(np.arange(bins), max(1, round(bins / POWER_HZ / DAY_S))):
        since_s = np.arange(day[0] * per_bin, (day[-1] + 1) * per_bin) / GRID_HZ
        reads, parts = math.ceil(len(since_s) / GRID_HZ * even.rate_hz / _READ_VALUES), []
        for part_s in np.array_split(since_s, reads):
            parts.append(_traces(even, place.start_s[0] + part_s, given))
            progress(part_s[-1] * POWER_HZ / bins)
        traces = Traces(*np.hstack(parts))
        powers.append((traces.slow**2).reshape(-1, per_bin).mean(axis=1))
        epochs = np.minimum(since_s // given.epoch_s, len(nrem) - 1).astype(np.int32)
        if (usable := nrem[epochs]).sum() < rhythms.MIN_NREM_S * GRID_HZ:
            searched[epochs] = False
            continue
        slow = rhythms.slow_waves_in(traces, usable, given.slow_wave_hz, given.slow_wave_ratio)
        fast, by_s = rhythms.spindles_in(traces, usable, given.spindle_ratio, slow), since_s[0]
        waves.append(
            np.array(slow._replace(start_s=slow.start_s + by_s, trough_s=slow.trough_s + by_s))
        )
        spindles.append(
            np.array(fast._replace(start_s=fast.start_s + by_s, peak_s=fast.peak_s + by_s))
        )
    return Rhythms(np.hstack(spindles), np.hstack(waves), searched, np.concatenate(powers))
