"""Find spindles and slow waves in NREM, by levels that are relative to the signal itself."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import fft, ndimage, signal

from cagelink.analysis.night.parameters import (
    SLOW_WAVE_HZ,
    SLOW_WAVE_RATIO,
    SPINDLE_HZ,
    SPINDLE_RATIO,
)
from cagelink.analysis.sleep.scoring import MIN_RATE_HZ
from cagelink.dsp.features import Floats, without_glitches
from cagelink.errors import Invalid

Band = tuple[float, float]
Mask = NDArray[np.bool_]
GRID_HZ = 40
MIN_NREM_S = 30.0
SPINDLE_S, SMOOTHING_S, COUPLED_S = (0.5, 5.0), 0.3, 1.0
ARTEFACT_RATIO = 8.0
_WORKING_HZ = 200
_NARROW = 1.3  # a spindle raises its band this much more than the one above; an artefact, both


class Traces(NamedTuple):
    """These are the signals that rhythms are found in, at `GRID_HZ`."""

    sigma: NDArray[np.float32]
    """The amplitude in the spindle band."""
    faster: NDArray[np.float32]
    """The amplitude above that band, which movement and sharp waves raise as well."""
    slow: NDArray[np.float32]
    slow_phase: NDArray[np.float32]


class Spindles(NamedTuple):
    start_s: Floats
    duration_s: Floats
    peak_s: Floats
    amplitude: Floats
    """The greatest amplitude in the spindle band, from zero to peak."""
    phase_deg: Floats
    """The slow wave's phase at the peak, where 180 is its trough. It is NaN if none is near."""


class SlowWaves(NamedTuple):
    start_s: Floats
    duration_s: Floats
    trough_s: Floats
    amplitude: Floats
    """The height from trough to peak."""


class Coupling(NamedTuple):
    spindles: int
    """How many spindles lie on a slow wave."""
    phase_deg: float
    strength: float
    """The length of their phases' mean vector, from 0 to 1."""
    p: float
    """Rayleigh's test against phases that are uniform."""


def _analytic(values: Floats, band_hz: Band, rate_hz: float, order: int) -> NDArray[np.complex128]:
    sections = signal.butter(order, band_hz, "bandpass", fs=rate_hz, output="sos")
    filtered = signal.sosfiltfilt(sections, values, padlen=min(len(values) - 1, round(rate_hz)))
    return np.asarray(signal.hilbert(filtered, fft.next_fast_len(len(values)))[: len(values)])


def traces_at(eeg: Floats, rate_hz: float, at: Floats, spindle_hz: Band, slow_hz: Band) -> Traces:
    """Filter a stretch of signal, and return the traces at these fractional indices."""
    known = np.flatnonzero(np.isfinite(eeg))
    step = max(1, int(rate_hz / _WORKING_HZ))
    if len(known) < 2 * step:
        return Traces(*np.zeros((4, len(at)), np.float32))
    whole = eeg if len(known) == len(eeg) else np.interp(np.arange(len(eeg)), known, eeg[known])
    clean = without_glitches(whole[None])[0]
    coarse = clean[: len(clean) // step * step].reshape(-1, step).mean(axis=1)
    rate_hz, index = rate_hz / step, np.arange(len(coarse)) * step + (step - 1) / 2

    def amplitude(band_hz: Band) -> Floats:
        power = np.abs(_analytic(coarse, band_hz, rate_hz, 4)) ** 2
        smooth = ndimage.uniform_filter1d(power, round(SMOOTHING_S * rate_hz) | 1)
        return np.asarray(np.sqrt(np.interp(at, index, smooth).clip(0)))

    faster_hz = 1.15 * spindle_hz[1], min(2.5 * spindle_hz[1], 0.49 * rate_hz)
    slow = np.interp(at, index, _analytic(coarse, slow_hz, rate_hz, 2))
    found = amplitude(spindle_hz), amplitude(faster_hz), slow.real, np.angle(slow)
    return Traces(*np.array(found, np.float32))


def _all_within(mask: Mask, firsts: NDArray[np.intp], stops: NDArray[np.intp]) -> Mask:
    outside = np.flatnonzero(~mask)
    return np.asarray(outside.searchsorted(firsts) == outside.searchsorted(stops))


def slow_waves_in(traces: Traces, nrem: Mask, band_hz: Band, ratio: float) -> SlowWaves:
    """Return the large waves. Each runs from one falling zero crossing to the next."""
    slow = traces.slow
    falls = np.flatnonzero((slow[:-1] > 0) & (slow[1:] <= 0)) + 1
    firsts, stops = falls[:-1], falls[1:]
    lasts_s = (stops - firsts) / GRID_HZ
    usable = _all_within(nrem, firsts, stops)
    usable &= (lasts_s >= 1 / band_hz[1]) & (lasts_s <= 1 / band_hz[0])
    if not usable.any():
        return SlowWaves(*np.empty((4, 0)))
    heights = (np.maximum.reduceat(slow, falls) - np.minimum.reduceat(slow, falls))[:-1]
    relative = heights / np.median(heights[usable])
    kept = usable & (relative >= ratio) & (relative < ARTEFACT_RATIO)
    troughs = [a + slow[a:b].argmin() for a, b in zip(firsts[kept], stops[kept], strict=True)]
    return SlowWaves(
        firsts[kept] / GRID_HZ,
        lasts_s[kept],
        np.array(troughs) / GRID_HZ,
        heights[kept].astype(float),
    )


def spindles_in(traces: Traces, nrem: Mask, ratio: float, waves: SlowWaves) -> Spindles:
    """Return the bursts in the spindle band. Each lasts while it is halfway up to the level."""
    sigma, faster = traces.sigma, traces.faster
    usual, usual_faster = (np.median(each[nrem]) if nrem.any() else 0 for each in (sigma, faster))
    if not (usual > 0 and usual_faster > 0):
        return Spindles(*np.empty((5, 0)))
    high = np.r_[False, sigma > usual * (1 + ratio) / 2, False]
    firsts, stops = np.flatnonzero(high[1:] != high[:-1]).reshape(-1, 2).T
    lasts_s = (stops - firsts) / GRID_HZ
    kept = _all_within(nrem, firsts, stops) & (lasts_s >= SPINDLE_S[0]) & (lasts_s <= SPINDLE_S[1])
    firsts, stops = firsts[kept], stops[kept]
    peaks = np.array([a + sigma[a:b].argmax() for a, b in zip(firsts, stops, strict=True)], int)
    above = np.array(
        [sigma[a:b].sum() / faster[a:b].sum() for a, b in zip(firsts, stops, strict=True)]
    )
    kept = (sigma[peaks] >= ratio * usual) & (above > _NARROW * usual / usual_faster)
    firsts, stops, peaks = firsts[kept], stops[kept], peaks[kept]
    before, after = (
        waves.trough_s.searchsorted(peaks / GRID_HZ + s) for s in (-COUPLED_S, COUPLED_S)
    )
    return Spindles(
        firsts / GRID_HZ,
        (stops - firsts) / GRID_HZ,
        peaks / GRID_HZ,
        sigma[peaks].astype(float),
        np.where(after > before, np.degrees(traces.slow_phase[peaks].astype(float)) % 360, np.nan),
    )


def spindle_coupling(phase_deg: ArrayLike) -> Coupling:
    """Return how closely spindles keep to one phase of the slow wave, from their `phase_deg`."""
    phases = np.radians(np.asarray(phase_deg, float))
    if not (count := int(np.isfinite(phases).sum())):
        return Coupling(0, np.nan, np.nan, np.nan)
    total = np.exp(1j * phases[np.isfinite(phases)]).sum()
    # This is Zar's approximation, which holds for small samples too.
    p = np.exp(np.sqrt(1 + 4 * count + 4 * (count**2 - abs(total) ** 2)) - 1 - 2 * count)
    mean_deg = float(np.degrees(np.angle(total)) % 360)
    return Coupling(count, mean_deg, float(abs(total) / count), float(min(p, 1)))


def _prepared(
    eeg: ArrayLike, rate_hz: float, nrem: ArrayLike | None, spindle_hz: Band, slow_hz: Band
) -> tuple[Traces, Mask]:
    values = np.asarray(eeg, float)
    chosen = np.ones(values.shape, bool) if nrem is None else np.asarray(nrem)
    if values.ndim != 1 or chosen.shape != values.shape or chosen.dtype != bool:
        remedy = "Give a 1-D signal, and a boolean for each of its samples."
        raise Invalid("The signal and nrem do not match.", remedy)
    if not rate_hz >= MIN_RATE_HZ:
        raise Invalid(f"Finding rhythms needs {MIN_RATE_HZ} Hz.", "Give at least that.", "rate_hz")
    if not (5 <= spindle_hz[0] < spindle_hz[1] <= 20 and 0.1 <= slow_hz[0] < slow_hz[1] <= 5):
        remedy = "Keep spindles within 5 to 20 Hz, and slow waves within 0.1 to 5 Hz."
        raise Invalid("A band is out of range.", remedy, "band_hz")
    at = np.arange(int(len(values) * GRID_HZ / rate_hz)) * rate_hz / GRID_HZ
    usable = (chosen & np.isfinite(values))[at.astype(int)]
    if usable.sum() < MIN_NREM_S * GRID_HZ:
        raise Invalid(f"The levels need {MIN_NREM_S:g} s of NREM.", "Give a longer signal.")
    return traces_at(values, rate_hz, at, spindle_hz, slow_hz), usable


def find_slow_waves(
    eeg: ArrayLike,
    rate_hz: float,
    nrem: ArrayLike | None = None,
    *,
    band_hz: Band = SLOW_WAVE_HZ,
    level_ratio: float = SLOW_WAVE_RATIO,
) -> SlowWaves:
    """Return the waves that are `level_ratio` times as high as the median wave in NREM.

    `nrem` says which samples are in NREM; the default is all. NaN marks a gap. The result has
    the arrays `start_s`, `duration_s`, `trough_s` and `amplitude`.
    """
    return slow_waves_in(*_prepared(eeg, rate_hz, nrem, SPINDLE_HZ, band_hz), band_hz, level_ratio)


def find_spindles(
    eeg: ArrayLike,
    rate_hz: float,
    nrem: ArrayLike | None = None,
    *,
    band_hz: Band = SPINDLE_HZ,
    level_ratio: float = SPINDLE_RATIO,
) -> Spindles:
    """Return the bursts of 0.5 to 5 s that reach `level_ratio` times the band's median in NREM.

    `nrem` says which samples are in NREM; the default is all. NaN marks a gap. The result has
    the arrays `start_s`, `duration_s`, `peak_s`, `amplitude` and `phase_deg`, which is the
    phase of the slow wave under the peak, or NaN if there is none.
    """
    traces, usable = _prepared(eeg, rate_hz, nrem, band_hz, SLOW_WAVE_HZ)
    waves = slow_waves_in(traces, usable, SLOW_WAVE_HZ, SLOW_WAVE_RATIO)
    return spindles_in(traces, usable, level_ratio, waves)
