"""Measure the features of an epoch that tell the brain states apart.

Each is the logarithm of a power, so that a change of gain only adds a constant.
"""

from functools import lru_cache

import numpy as np
import scipy
from numpy.typing import NDArray

from cagelink.dsp.features import Floats

BANDS_HZ = {
    "delta": (1.0, 4.0),  # below 1 Hz, a moving cable outweighs the brain
    "theta": (6.0, 9.5),
    "sigma": (11.0, 16.0),
    "beta": (16.0, 25.0),
    "gamma": (30.0, 45.0),
    "fast": (65.0, 95.0),
}
FEATURES = (*BANDS_HZ, "tone", "bursts")
DELTA, THETA, SIGMA, BETA, GAMMA, FAST, TONE, BURSTS = range(len(FEATURES))

_MAINS_HZ, _NOTCH_HZ = (50, 60), 2.5
_MUSCLE_FROM_HZ = 25.0
_RINGING_S = 0.15
_SD_PER_MEDIAN = 1.4826


def _logarithm(power: Floats) -> Floats:
    logarithm: Floats = np.log(np.where(power > 1e-100, power, np.nan))
    return logarithm


@lru_cache(maxsize=64)
def _bands(length: int, rate_hz: float) -> tuple[Floats, Floats]:
    """Return the taper, and what each frequency adds to each band that the rate reaches."""
    taper = scipy.signal.windows.tukey(length, 0.5, sym=False)
    hz = np.fft.rfftfreq(length, 1 / rate_hz)[:, None]
    low, high = np.array(list(BANDS_HZ.values())).T
    inside = np.clip(np.minimum(hz - low, high - hz) / hz[1] + 0.5, 0, 1) * (high <= rate_hz / 2)
    return taper, inside * 2 / (length * np.sum(taper**2))


def eeg_features(epochs: Floats, rate_hz: float) -> Floats:
    """Return (epochs, bands) for (epochs, samples). A flat epoch or a band out of reach is NaN."""
    taper, weights = _bands(epochs.shape[1], round(rate_hz, 1))
    spectra = scipy.fft.rfft((epochs - epochs.mean(axis=1, keepdims=True)) * taper)
    power = (spectra.real**2 + spectra.imag**2) @ weights
    return _logarithm(power * (np.ptp(epochs, axis=1, keepdims=True) > 0))


@lru_cache(maxsize=64)
def _muscle_filter(length: int, rate_hz: float) -> Floats:
    hz = np.fft.rfftfreq(length, 1 / rate_hz)
    gain: Floats = 1 - np.exp(-((hz / min(_MUSCLE_FROM_HZ, rate_hz / 4)) ** 6))
    for mains_hz in np.outer(_MAINS_HZ, np.arange(1, 6)).flat:
        if mains_hz < rate_hz / 2 + _NOTCH_HZ:
            gain *= (1 - np.exp(-(((hz - mains_hz) / _NOTCH_HZ) ** 2))) ** 2
    return gain


def muscle_signal(epochs: Floats, rate_hz: float) -> Floats:
    """Return (epochs, samples) of EMG without mains, slow waves, and the ends, which ring."""
    length, edge = epochs.shape[1], round(_RINGING_S * rate_hz)
    spectra = scipy.fft.rfft(epochs) * _muscle_filter(length, round(rate_hz, 1))
    is_alive = np.ptp(epochs, axis=1, keepdims=True) > 0
    fast: Floats = scipy.fft.irfft(spectra, length)[:, edge : length - edge] * is_alive
    return fast


def tone_of(sizes: Floats) -> Floats:
    """Return the log power of rectified samples, along the last axis.

    It comes from their median, which neither a heartbeat nor a twitch moves.
    """
    middle = sizes.shape[-1] // 2
    median: NDArray[np.float64] = np.partition(sizes, middle, axis=-1)[..., middle]
    return _logarithm((_SD_PER_MEDIAN * median) ** 2)


def activity_features(sizes: Floats) -> Floats:
    """Return the tone and the bursts, as (epochs, 2), of rectified EMG or of movement."""
    return np.column_stack([tone_of(sizes), _logarithm(np.mean(sizes**2, axis=1))])


def movement_sizes(axes: Floats, resolution: float) -> Floats:
    """Return how far (samples, axes) accelerations lie from their mean, which is gravity.

    Half a count is added, since a coarse accelerometer reads exactly the same throughout sleep.
    """
    sizes: Floats = np.hypot(np.linalg.norm(axes - axes.mean(axis=0), axis=1), resolution / 2)
    return sizes
