"""Find spike-wave discharges from the past alone, for a rule's trigger and the analysis alike.

A discharge is a rhythm of 5 to 10 Hz with a spike in every cycle. Theta has the rhythm without the
spikes, a spindle is faster, and an artefact raises the fastest band as much as the spikes' band.
Every level is a ratio. They were chosen with a few real recordings in view, as the manual says.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from cagelink.dsp.grid import Floats, Grid

MIN_RATE_HZ, RATE_HZ = 100, 128
SPIKE_HZ, WAVE_HZ = (14.0, 32.0), (5.0, 10.0)
_BANDS_HZ = (SPIKE_HZ, WAVE_HZ, (45.0, 60.0), (10.5, 15.0), (5.0, 40.0))
_HOP, _THIRD = 8, 3  # samples in a hop, and hops in a third of a window, which holds one cycle
_WINDOW = 3 * _THIRD * _HOP
HOP_S, WINDOW_S = _HOP / RATE_HZ, _WINDOW / RATE_HZ
SHORTEST_S = 2 * _THIRD * HOP_S
"""One window shows a discharge this long, since its outer spikes lie midway in their thirds."""
BASELINE_S, MIN_BASELINE_S, _RENEWAL = 120.0, 8.0, 64
_LAGS = range(int(RATE_HZ / WAVE_HZ[1]), int(RATE_HZ / WAVE_HZ[0]) + 2)
_WAVE_RATIO, _MAX_SPINDLE_SHARE = 1.6, 1.2
_REPETITION, _SPIKE_SHARE, _OVER_FAST = 0.25, 0.4, 1.7
# Tall spikes that repeat exactly need no more proof, and sharp ones do raise the fastest band.
_CLEAR_RATIO, _CLEAR_REPETITION, _CLEAR_SPIKE_SHARE = 1.5, 0.7, (0.35, 3.0)


class Judged(NamedTuple):
    """These are the windows that some samples completed."""

    end: Floats
    """The tick at which each ends."""
    ratio: Floats
    """The spikes' amplitude over its baseline. It is NaN if flat, or before there is a baseline."""
    discharging: NDArray[np.bool_]


@cache
def _filters() -> list[Floats]:
    return [scipy.signal.butter(2, b, "bandpass", fs=RATE_HZ, output="sos") for b in _BANDS_HZ]


def _repetition(windows: Floats) -> Floats:
    """Return each row's highest correlation with itself, one cycle of the rhythm later."""
    pairs = ((windows[:, lag:], windows[:, :-lag]) for lag in _LAGS)
    found = [(a * b).sum(1) / np.sqrt((a**2).sum(1) * (b**2).sum(1) + 1e-300) for a, b in pairs]
    return np.asarray(np.max(found, axis=0))


class SpikeWaveDetector:
    """A detector judges the last `WINDOW_S` every `HOP_S`, however its samples are split."""

    def __init__(self, tick_hz: float, rate_hz: float, level_ratio: float) -> None:
        self._grid, self._level = Grid(tick_hz / RATE_HZ, tick_hz / rate_hz), level_ratio
        self._history, self._unused = np.empty((4, 0)), 0
        self._baseline = np.full((4, 1), np.nan)
        self.is_flat = False
        self.interrupt()

    def interrupt(self) -> None:
        """Forget the recent signal, and keep the baseline."""
        self._grid.interrupt()
        self._states = np.zeros((len(_BANDS_HZ), 2, 2))
        self._rows = np.empty((1 + len(_BANDS_HZ), 0))  # the signal itself, and each band
        self._pending, self._offset = np.empty(0), np.nan

    def feed(self, values: Floats, ticks: NDArray[np.int64]) -> Judged:
        """Take in finite samples, which follow on from the last."""
        if np.isnan(self._offset):
            self._offset = float(values[0])  # or the filters would ring with the first step
        self._pending = np.append(self._pending, self._grid.feed(values - self._offset, ticks))
        count = len(self._pending) // _HOP * _HOP
        if self._rows.shape[1] + count < _WINDOW:
            return Judged(np.empty(0), np.empty(0), np.empty(0, bool))
        rows, self._pending = [self._pending[:count]], self._pending[count:]
        for sections, state in zip(_filters(), self._states, strict=True):
            band, state[:] = scipy.signal.sosfilt(sections, rows[0], zi=state)
            rows.append(band)
        whole = np.hstack([self._rows, rows])
        self._rows = whole[:, _HOP - _WINDOW :].copy()
        ratio, discharging = self._judge(whole)
        ago = len(self._pending) + _HOP * np.arange(len(ratio))[::-1]
        return Judged(self._grid.last_tick - ago * self._grid.step, ratio, discharging)

    def _judge(self, rows: Floats) -> tuple[Floats, NDArray[np.bool_]]:
        hops = rows.reshape(len(rows), -1, _HOP)
        power = sliding_window_view((hops[1:-1] ** 2).sum(axis=2), 3 * _THIRD, axis=1)
        spike, wave, fast, spindle = np.sqrt(power.sum(axis=2))
        weakest = np.sqrt(power[0].reshape(-1, 3, _THIRD).sum(axis=2).min(axis=1))
        live = sliding_window_view(
            np.ptp(hops[0], axis=1) > 1e-9 * np.abs(hops[0, :, 0]), 3 * _THIRD
        )
        live = live.sum(axis=1) > 2 * _THIRD
        self.is_flat = not live[-1]
        ratios = np.full((4, len(live)), np.nan)
        ratios[:, live] = self._relative(np.array([weakest, spike, wave, fast])[:, live])
        ratio, spike_ratio, wave_ratio, fast_ratio = ratios
        found = (ratio >= self._level) & (wave_ratio >= _WAVE_RATIO)
        found &= spindle <= _MAX_SPINDLE_SHARE * np.maximum(wave, spike)
        if len(at := np.flatnonzero(found)):
            repetition = _repetition(sliding_window_view(rows[-1], _WINDOW)[_HOP * at])
            share = spike[at] / wave[at]
            likely = (repetition >= _REPETITION) & (share >= _SPIKE_SHARE)
            likely &= spindle[at] <= _MAX_SPINDLE_SHARE * wave[at]
            likely &= spike_ratio[at] >= _OVER_FAST * fast_ratio[at]
            clear = (repetition >= _CLEAR_REPETITION) & (ratio[at] >= _CLEAR_RATIO * self._level)
            clear &= (share >= _CLEAR_SPIKE_SHARE[0]) & (share <= _CLEAR_SPIKE_SHARE[1])
            found[at] = likely | clear
        return ratio, found

    def _relative(self, amplitudes: Floats) -> Floats:
        """Divide (measures, windows) by their running medians, which are renewed now and then."""
        ratios = []
        edges = np.arange(_RENEWAL - self._unused, amplitudes.shape[1], _RENEWAL)
        for part in np.split(amplitudes, edges, axis=1):
            ratios.append(part / self._baseline)
            self._history = np.hstack([self._history, part])[:, -round(BASELINE_S / HOP_S) :]
            self._unused = (self._unused + part.shape[1]) % _RENEWAL
            if not self._unused and self._history.shape[1] * HOP_S >= MIN_BASELINE_S:
                self._baseline = np.median(self._history, axis=1, keepdims=True) + 1e-300
        return np.hstack(ratios)
