"""Make the samples of a simulated animal, as a pure function of their number."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from cagelink_drivers.simulated.life import NREM, Floats, Life, Wander
from cagelink_drivers.simulated.options import SimulatedOptions
from cagelink_drivers.simulated.realistic import RealisticSignals

UV_PER_COUNT = 0.195
G_PER_COUNT = 1 / 4096

_SLAB_VALUES = 2**15  # about a quarter of a millisecond of work, which is how long a rule may wait
_NOISE_COLUMNS = 16
_NOISE_ROWS = (2**15, 3**9)  # coprime, so that their sum does not repeat
_GRID_HZ = 20.0  # slow quantities are worked out this often, and interpolated
_BURST_S = 0.06
_OWN_NOISE = 0.02  # of the plain background, which is all that sets a realistic channel apart

# Amplitudes in microvolts for wake, NREM and REM.
_THETA_UV = np.array([75.0, 12.0, 120.0])
_SLOW_WAVE_UV = np.array([8.0, 190.0, 8.0])
_SPINDLE_UV = np.array([0.0, 55.0, 0.0])
_MUSCLE_TONE_UV = np.array([20.0, 9.0, 3.0])
_BACKGROUND_UV, _MOVEMENT_UV, _SEIZURE_UV, _DISCHARGE_UV = 38.0, 70.0, 650.0, 300.0


@lru_cache(maxsize=8)
def _noise(rate_hz: float) -> tuple[list[NDArray[np.float32]], NDArray[np.float32]]:
    """Return tables of 1/f and of white noise. Animals share them, each reading other rows."""
    rng = np.random.default_rng(0)
    tables = []
    for rows in _NOISE_ROWS:
        frequency = np.fft.rfftfreq(rows, 1 / rate_hz)
        shape = np.where(frequency > 0, np.hypot(frequency, 1.0) ** -0.6, 0)
        white = rng.standard_normal((rows, _NOISE_COLUMNS), np.float32)
        white += white[:, :1] / 2  # electrodes share a reference
        pink = np.fft.irfft(np.fft.rfft(white, axis=0) * shape[:, None], rows, axis=0)
        pink *= _BACKGROUND_UV / UV_PER_COUNT / np.sqrt(2) / pink.std()
        tables.append(pink.astype(np.float32, order="C"))
    return tables, rng.standard_normal(100_003, np.float32)


def _rows(table: NDArray[np.float32], start: int, count: int) -> NDArray[np.float32]:
    start %= len(table)
    if start + count <= len(table):
        return table[start : start + count]
    return table.take(np.arange(start, start + count), axis=0, mode="wrap")


def _spikes(cycle: NDArray[np.float32]) -> NDArray[np.float32]:
    return np.asarray(0.35 - 2 * ((1 + cycle) / 2) ** 10)


class Animal:
    """An animal gives the samples, losses and movement of one simulated device, at any time."""

    def __init__(self, options: SimulatedOptions) -> None:
        self.options = options
        self.life = Life(options)
        self.slab_rows = int(min(max(16, _SLAB_VALUES // options.channels), 2 * options.rate_hz))
        self._pink, self._white = _noise(options.rate_hz)
        rng = np.random.default_rng([options.seed, 3])
        self._strength = Wander(rng, 0.05, 0.6)
        self._spindles = Wander(rng, 0.15, 0.45)
        self._offsets = rng.integers(2**20, size=(-(-options.channels // _NOISE_COLUMNS), 2))
        # How much each channel picks up of: theta, sleep waves, seizure, mains, muscle.
        pickup = rng.uniform(0.55, 1.0, (5, options.channels))
        pickup[:, 0], pickup[4] = 1.0, 0.04
        if options.channels > 1:
            pickup[:, -1] = 0.03, 0.03, 0.1, 1.0, 1.0
        self._realistic = RealisticSignals(options, self.life) if options.realistic else None
        if self._realistic:
            pickup[4, :-1] = 0.02
        self._pickup = (pickup / UV_PER_COUNT).astype(np.float32)

    def counts(self, start: int, stop: int) -> NDArray[np.int16]:
        """Return samples `start` up to `stop`, including those that the link loses."""
        slabs = range(start // self.slab_rows, -(-stop // self.slab_rows))
        skipped = slabs[0] * self.slab_rows
        return np.concatenate([self.slab(n) for n in slabs])[start - skipped : stop - skipped]

    def slab(self, number: int) -> NDArray[np.int16]:
        start, rows, channels = number * self.slab_rows, self.slab_rows, self.options.channels
        if self.options.signal == "counter":
            return (np.arange(start, start + rows)[:, None] + np.arange(channels)).astype(np.int16)
        signal = self._background(start)
        if self._realistic:
            signal *= _OWN_NOISE
        signal += self._sources(start).T @ self._pickup
        return np.clip(signal, -32768, 32767, out=signal).astype(np.int16)

    def delivered(self, start: int, stop: int) -> NDArray[np.bool_]:
        """Return which samples get through. Losses come in bursts, as when an animal hides."""
        burst = np.arange(start, stop) // max(1, round(_BURST_S * self.options.rate_hz))
        # Neighbouring bursts often draw the same number, which varies the length of a loss.
        draw = self._white[
            (burst - (self._white[burst % 99_991] > 0) + self.options.seed) % 100_003
        ]
        through: NDArray[np.bool_] = (draw * 1e4) % 100 >= self.options.loss_percent
        return through

    def acceleration(self, time_s: Floats) -> NDArray[np.int16]:
        index = (time_s * 997).astype(int)[:, None] + np.arange(3) * 331 + self.options.seed
        shake = (
            self._white[index % len(self._white)]
            * (0.004 + self.life.movement(time_s) / 6)[:, None]
        )
        counts: NDArray[np.int16] = ((shake + np.array([0, 0, 1])) / G_PER_COUNT).astype(np.int16)
        return counts

    def _background(self, start: int) -> NDArray[np.float32]:
        rows, channels = self.slab_rows, self.options.channels
        signal = np.empty((rows, len(self._offsets) * _NOISE_COLUMNS), np.float32)
        for group, (first, second) in enumerate(self._offsets.tolist()):
            np.add(
                _rows(self._pink[0], start + first, rows),
                _rows(self._pink[1], start + second, rows),
                out=signal[:, group * _NOISE_COLUMNS : (group + 1) * _NOISE_COLUMNS],
            )
        if channels > 1:
            signal[:, channels - 1] *= 0.08
        return signal[:, :channels]

    def _sources(self, start: int) -> NDArray[np.float32]:
        options, life = self.options, self.life
        time_s = np.arange(start, start + self.slab_rows) / options.rate_hz
        grid = np.arange(int(time_s[0] * _GRID_HZ), int(time_s[-1] * _GRID_HZ) + 2) / _GRID_HZ
        state, strength = life.state(grid), 1 + self._strength(grid) / 5

        def fine(coarse: Floats) -> NDArray[np.float32]:
            return np.interp(time_s, grid, coarse).astype(np.float32)

        def wave(phase: Floats) -> NDArray[np.float32]:
            # Single precision is ten times faster, and enough once whole turns are taken off.
            cosine: NDArray[np.float32] = np.cos(fine(phase - phase[0] // (2 * np.pi) * 2 * np.pi))
            return cosine

        sources = np.zeros((5, self.slab_rows), np.float32)
        if self._realistic:
            uv = self._realistic.amplitudes(grid)
            *bands, muscle = self._realistic.noise(start, self.slab_rows).T
            sources[1] = sum(fine(a) * band for a, band in zip(uv["bands"].T, bands, strict=True))
            sources[4] = fine(uv["heart"]) * self._realistic.heartbeat(time_s)
        else:
            uv = self._plain_amplitudes(grid, state, strength)
            muscle = _rows(self._white, start + options.seed * 7919, self.slab_rows)
        sources[4] += fine(uv["muscle"]) * muscle
        sources[0] = fine(uv["theta"]) * wave(life.theta_phase(grid))
        if (state == NREM).any():
            slow = life.slow_wave_phase(grid)
            sources[1] += fine(uv["slow_wave"]) * (wave(slow) + 0.3 * wave(2.3 * slow))
            sources[1] += fine(uv["spindle"]) * wave(2 * np.pi * 12.5 * grid)
        if (seizing := life.seizing(grid)).any():
            cycle = wave(2 * np.pi * 7.5 * grid)
            sources[2] = fine(_SEIZURE_UV * seizing * strength) * (0.4 * cycle + _spikes(cycle))
        if (discharging := life.discharging(grid)).any():
            size_uv = _DISCHARGE_UV * (self._realistic.eeg_gain if self._realistic else 1)
            cycle = wave(life.theta_phase(grid))
            sources[2] += fine(size_uv * discharging * strength) * _spikes(cycle)
            sources[0] *= fine(np.where(discharging, 0.0, 1.0))  # it takes the place of theta
        if options.mains_uv:
            sources[3] = options.mains_uv * wave(2 * np.pi * options.mains_hz * grid)
        return sources

    def _plain_amplitudes(
        self, time_s: Floats, state: NDArray[np.int64], strength: Floats
    ) -> dict[str, Floats]:
        return {
            "theta": _THETA_UV[state] * strength,
            "slow_wave": _SLOW_WAVE_UV[state] * strength,
            "spindle": _SPINDLE_UV[state] * np.clip(self._spindles(time_s) - 0.6, 0, 1),
            "muscle": _MUSCLE_TONE_UV[state] + _MOVEMENT_UV * self.life.movement(time_s),
        }
