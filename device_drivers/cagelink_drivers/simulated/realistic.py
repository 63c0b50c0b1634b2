"""Make the EEG and EMG of an animal that is as hard to score as real ones are.

Each seed draws its own gains, spectrum, contrast between the states, muscle tone and heartbeat.
"""

from functools import lru_cache
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from cagelink_drivers.simulated.life import NREM, REM, WAKE, Floats, Life, Wander
from cagelink_drivers.simulated.options import SimulatedOptions

Singles = NDArray[np.float32]

_TABLE_ROWS = (2**16, 3**10)  # coprime, so that their sum does not repeat
_EDGES_HZ = (0.3, 1.2, 4.5, 10.0, 16.0, 27.0, 55.0, 150.0)
_NREM_UV = np.array([40.0, 65.0, 45.0, 26.0, 17.0, 9.0, 5.0])
# The natural logarithm of each band's power over its power in NREM. Quiet wake has much of
# NREM's delta but not its spindles, and the approach to REM has the spindles but less delta.
_MOVING = np.array([-0.8, -1.6, -1.2, -1.0, -0.5, 0.5, 1.1])
_QUIET = np.array([-1.0, -0.9, -0.9, -1.1, -0.7, 0.1, 0.5])
_IN_REM = np.array([-1.5, -1.7, -0.9, -0.7, -0.2, 0.4, 0.7])
_BEFORE_REM = np.array([-0.9, -0.9, 0.3, 0.5, 0.4, 0.0, 0.1])
_THETA_UV, _SLOW_WAVE_UV, _SPINDLE_UV, _TONE_UV = 45.0, 60.0, 60.0, 8.0
_BRIEF_S = 16.0


@lru_cache(maxsize=8)
def _band_noise(rate_hz: float) -> list[Singles]:
    """Return tables of (rows, bands) noise, whose sum has unit variance. The last is muscle's."""
    rng, tables = np.random.default_rng(1), []
    edges_hz = [*pairwise(_EDGES_HZ), (15.0, 400.0)]
    low, high = np.array(edges_hz).T
    for rows in _TABLE_ROWS:
        hz = np.maximum(np.fft.rfftfreq(rows, 1 / rate_hz)[:, None], 1e-3)
        shape = ((1 + (low / hz) ** 12) * (1 + (hz / high) ** 12) * hz) ** -0.5
        white = np.fft.rfft(rng.standard_normal((rows, len(low))), axis=0)
        noise = np.fft.irfft(white * shape, rows, axis=0)
        tables.append((noise / noise.std(axis=0) / np.sqrt(2)).astype(np.float32))
    return tables


def _rise(seconds: Floats, over_s: float) -> Floats:
    return np.clip(seconds / over_s, 0, 1)


class RealisticSignals:
    """These are one animal's amplitudes at any time, and the noise that they scale."""

    def __init__(self, options: SimulatedOptions, life: Life) -> None:
        rng, bands = np.random.default_rng([options.seed, 6]), len(_NREM_UV)
        self._life, self._noise = life, _band_noise(options.rate_hz)
        self._offsets = rng.integers(2**20, size=2).tolist()
        gain, self._emg_gain = np.exp(rng.uniform(-1.2, 1.2, 2))
        self.eeg_gain = float(gain)
        # The electrodes' places and the amplifier's filters tilt the spectrum.
        tilt = rng.normal(0, 0.4) * np.linspace(-1, 1, bands) + rng.normal(0, 0.15, bands)
        self._nrem_uv, contrast = _NREM_UV * np.exp(tilt), rng.uniform(0.75, 1.3)
        own = rng.normal(0, 0.15, bands)
        self._moving, self._quiet, self._in_rem = (
            contrast * shape + own + rng.normal(0, 0.12, bands)
            for shape in (_MOVING, _QUIET, _IN_REM)
        )
        self._theta_uv = _THETA_UV * np.exp(rng.uniform(-0.6, 0.4))
        self._wake_tone = rng.uniform(np.log(1.3), np.log(5))
        self._atonia, self._heart = rng.uniform(0, 0.5), rng.uniform(0, 8) * (rng.random() < 0.7)
        self._heart_hz, self._cable_uv = rng.uniform(6, 11), 150 * rng.random() ** 2
        self._bands = [Wander(rng, 0.01, 0.12) for _ in range(bands)]
        self._posture, self._drift, self._emg_drift = (
            Wander(rng, low_hz, 6 * low_hz) for low_hz in (5e-4, 5e-6, 5e-6)
        )
        self._bursts, self._twitches, self._spindles, self._cable = (
            Wander(rng, *hz) for hz in ((0.1, 1.5), (0.2, 3.0), (0.1, 0.4), (0.02, 0.3))
        )

    def noise(self, start: int, rows: int) -> Singles:
        """Return (rows, bands) of noise. The last band is muscle's."""
        first, second = (
            table.take(np.arange(rows) + start + offset, axis=0, mode="wrap")
            for table, offset in zip(self._noise, self._offsets, strict=True)
        )
        return np.asarray(first + second, np.float32)

    def amplitudes(self, time_s: Floats) -> dict[str, Floats]:
        """Return the amplitude of each part of the signal in microvolts, at these times."""
        life = self._life
        state, since_s, until_s, following = life.bout(time_s)
        asleep, dreaming, moving = state == NREM, state == REM, life.movement(time_s)
        awake = state == WAKE
        brief = awake & (since_s + until_s <= _BRIEF_S)
        # Sleep deepens over half a minute, a long waking ends in drowsiness, and an arousal is
        # only part of the way to wake.
        sleepy = np.select(
            [asleep, brief, awake],
            [0.6 + 0.4 * _rise(since_s, 30), 0.25, 0.45 * (1 - _rise(until_s, 20))],
            0.4 * (1 - _rise(since_s, 8)),
        )
        active = np.clip(moving - 0.1, 0, 1)
        other = np.where(
            dreaming[:, None],
            self._in_rem,
            self._quiet + np.outer(active, self._moving - self._quiet),
        )
        nearing_rem = (asleep & (following == REM)) * (1 - _rise(until_s, 25))
        power = (1 - sleepy)[:, None] * other + np.outer(nearing_rem, _BEFORE_REM)
        wandering = np.column_stack([each(time_s) for each in self._bands])
        power += wandering * np.where(asleep, 0.25, 0.15)[:, None]
        power[:, 3:5] += (0.25 * asleep * wandering[:, 3])[:, None]  # the infraslow rhythm
        gain = self.eeg_gain * np.exp(0.2 * self._drift(time_s))
        bands = self._nrem_uv * np.exp(power / 2)
        bands[:, 0] += self._cable_uv * active * np.clip(self._cable(time_s) - 0.8, 0, 2)
        theta = np.where(dreaming, 1.3 * (1 - sleepy), awake * (0.25 + 0.75 * active))
        return {
            "bands": gain[:, None] * bands,
            "theta": gain * self._theta_uv * (theta + 0.5 * nearing_rem),
            "slow_wave": gain * _SLOW_WAVE_UV * asleep * sleepy * (1 - 0.6 * nearing_rem),
            "spindle": gain * _SPINDLE_UV * asleep * np.clip(self._spindles(time_s) - 1.2, 0, 1),
            **self._muscle(time_s, state, since_s, moving),
        }

    def _muscle(
        self, time_s: Floats, state: NDArray[np.int64], since_s: Floats, moving: Floats
    ) -> dict[str, Floats]:
        startled = np.exp(-since_s / 3)
        effort = np.maximum(0.25 + moving, startled) * (1 + 0.35 * self._bursts(time_s))
        twitch = np.clip(self._twitches(time_s) - 2, 0, 0.3) * 6
        posture = 0.08 * self._posture(time_s)
        level = np.select(
            [state == WAKE, state == REM],
            [self._wake_tone * effort + posture, twitch - self._atonia * _rise(since_s + 2, 6)],
            posture + 0.15 * self._wake_tone * np.exp(-since_s / 15),
        )
        scale = self._emg_gain * _TONE_UV * np.exp(0.15 * self._emg_drift(time_s))
        return {"muscle": scale * np.exp(level), "heart": scale * self._heart}

    def heartbeat(self, time_s: Floats) -> Floats:
        """Return a spike of about 10 ms at each beat."""
        away = ((time_s * self._heart_hz) % 1 - 0.5) / self._heart_hz / 0.003
        spikes: Floats = (1 - away**2) * np.exp(-(away**2) / 2)
        return spikes
