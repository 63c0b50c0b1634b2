"""Measure a stretch of signal: band power, line length, movement and muscle tone."""

from functools import lru_cache

import numpy as np
import scipy
from numpy.typing import NDArray

Floats = NDArray[np.float64]

LINE_WINDOW_S, LINE_HOP_S = 1.0, 0.25
LINE_RATE_HZ = 128  # spikes and waves survive this; muscle and amplifier noise mostly do not
_GLITCH_SPREADS = 15  # median absolute deviations: ten SDs of Gaussian noise


@lru_cache(maxsize=32)
def _taper(length: int) -> Floats:
    taper = np.hanning(length + 1)[:-1]  # periodic, as for spectra
    scaled: Floats = taper / np.sqrt(length * (taper**2).sum() / 2)
    return scaled


def band_powers(values: Floats, rate_hz: float, *bands_hz: tuple[float, float]) -> list[float]:
    """Return the variance within each band, so that a sine of amplitude A gives A²/2."""
    power = np.abs(np.fft.rfft((values - values.mean()) * _taper(len(values)))) ** 2
    below = np.r_[0, np.cumsum(power)]
    bins = np.array(bands_hz) * len(values) / rate_hz + 0.5
    edges = np.interp(bins, np.arange(len(below)), below)
    powers: list[float] = (edges[:, 1] - edges[:, 0]).tolist()
    return powers


def band_powers_of_rows(rows: Floats, rate_hz: float, *bands_hz: tuple[float, float]) -> Floats:
    """Return what `band_powers` gives for each of (rows, samples), as (bands, rows)."""
    length = rows.shape[1]
    power = np.abs(np.fft.rfft((rows - rows.mean(axis=1, keepdims=True)) * _taper(length))) ** 2
    low, high = (np.array(bands_hz) * length / rate_hz + 0.5).T[:, :, None]
    bins = np.arange(power.shape[1])
    powers: Floats = (np.clip(high - bins, 0, 1) - np.clip(low - bins, 0, 1)) @ power.T
    return powers


def _medians(values: Floats) -> Floats:
    """Return medians of five, which remove a single-sample glitch, or two that fall together."""
    return scipy.ndimage.median_filter(values, 5, mode="mirror")


def without_glitches(rows: Floats) -> Floats:
    """Replace only the glitches in each row, so that its spectrum is otherwise unchanged."""
    clean = _medians(rows.ravel()).reshape(rows.shape)
    spread = np.median(np.abs(rows - np.median(rows, axis=1, keepdims=True)), axis=1, keepdims=True)
    return np.where((np.abs(rows - clean) > _GLITCH_SPREADS * spread) & (spread > 0), clean, rows)


def line_steps(values: Floats, stride: int) -> Floats:
    """Return the steps between means of `stride` samples, after removing glitches."""
    clean = _medians(values)
    coarse: Floats = clean[: len(clean) // stride * stride].reshape(-1, stride).mean(axis=1)
    return np.abs(np.diff(coarse))


def line_length(values: Floats, stride: int) -> float:
    return float(line_steps(values, stride).mean())


def movement(axes: Floats) -> float:
    """Return the mean distance of (samples, axes) accelerations from their mean,
    which is gravity.
    """
    return float(np.linalg.norm(axes - axes.mean(axis=0), axis=1).mean())


def muscle_tone(values: Floats, rate_hz: float) -> Floats:
    """Return the RMS of what is faster than about 25 Hz, along the last axis."""
    slow = scipy.ndimage.uniform_filter1d(values, max(3, round(rate_hz / 25) | 1), mode="mirror")
    tone: Floats = (values - slow).std(axis=-1)
    return tone


def response_onset_s(time_s: Floats, values: Floats) -> float | None:
    """Return when, after time 0, the signal first departs clearly from what it was before."""
    before, after = values[time_s < 0], np.flatnonzero(time_s >= 0)
    if len(before) < 5 or not len(after):
        return None
    departure = np.abs(values - np.median(before))
    noise, peak = departure[time_s < 0].max(), departure[after].max()
    if peak <= 3 * noise:
        return None
    # Just above the noise, so that a ramp is caught near its foot.
    first = after[np.argmax(departure[after] > max(1.5 * noise, peak / 20))]
    # It began at some moment since the sample before.
    return float(time_s[first - 1] + time_s[first]) / 2
