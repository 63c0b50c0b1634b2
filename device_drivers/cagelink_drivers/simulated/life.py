"""Model what a simulated animal is doing at any moment: the ground truth behind its signal."""

from bisect import bisect
from typing import get_args

import numpy as np
from numpy.typing import NDArray

from cagelink_drivers.simulated.options import BrainState, SimulatedOptions

Floats = NDArray[np.float64]

STATES: tuple[BrainState, ...] = get_args(BrainState)
WAKE, NREM, REM = range(len(STATES))
DAY_S = 86_400.0  # the same day repeats
_MEAN_BOUT_S = (110.0, 140.0, 60.0)
_SHORTEST_BOUT_S = 20.0
_REM_AFTER_NREM = 0.6
# Counted in the 148 hypnograms of the Mouse Sleep Staging Validation data set (OpenNeuro
# ds006366): the quantiles of each state's bouts, and how often each state follows each.
_QUANTILES = (0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.98, 0.995, 1)
_REAL_BOUTS_S = (
    (4, 4, 4, 4, 4, 8, 8, 12, 20, 60, 368, 1200, 3677, 7656),
    (4, 16, 28, 40, 52, 68, 84, 108, 140, 204, 276, 372, 516, 688),
    (4, 16, 24, 32, 40, 52, 68, 88, 108, 140, 168, 192, 220, 253),
)
_REAL_FOLLOWERS = ((0, 0.998, 0.002), (0.799, 0, 0.201), (0.942, 0.058, 0))


class Wander:
    """A smooth, never-repeating random curve of unit variance, known at any time."""

    def __init__(self, rng: np.random.Generator, low_hz: float, high_hz: float) -> None:
        self._speed = 2 * np.pi * rng.uniform(low_hz, high_hz, 8)
        self._phase = rng.uniform(0, 2 * np.pi, 8)

    def __call__(self, time_s: Floats) -> Floats:
        curve: Floats = np.sin(time_s[:, None] * self._speed + self._phase).sum(axis=1) / 2
        return curve


class Life:
    """A life is an animal's states, rhythms and seizures, by seconds on the device's clock."""

    def __init__(self, options: SimulatedOptions) -> None:
        rng = np.random.default_rng([options.seed, 1])
        self._is_realistic = options.realistic
        real = options.realistic and not options.state
        self._bout_starts, self._bout_states = (
            _real_bouts(rng) if real else _bouts(rng, options.state)
        )
        self.seizures_s = _seizures(
            np.random.default_rng([options.seed, 2]), options.seizures_per_hour, (12, 40)
        )
        """Each seizure's start and end, as an (n, 2) array."""
        self.discharges_s = _seizures(
            np.random.default_rng([options.seed, 7]), options.discharges_per_hour, (1, 4)
        )
        """The same for each spike-wave discharge."""
        self._theta_hz = rng.uniform(6.6, 7.6)
        self._theta_wander = Wander(rng, 0.1, 0.9)
        self._slow_wander = Wander(rng, 0.03, 0.3)
        self._activity = Wander(rng, 0.03, 0.4)
        self._restlessness = Wander(rng, 0.001, 0.015)

    def state(self, time_s: Floats) -> NDArray[np.int64]:
        """Return the brain state at each time, as an index into STATES."""
        return self._bout_states[np.searchsorted(self._bout_starts, time_s % DAY_S, "right") - 1]

    def bout(self, time_s: Floats) -> tuple[NDArray[np.int64], Floats, Floats, NDArray[np.int64]]:
        """Return the state, the seconds since it began and until it ends, and the next state."""
        of_day_s, starts = time_s % DAY_S, self._bout_starts
        at = np.searchsorted(starts, of_day_s, "right") - 1
        following = np.minimum(at + 1, len(starts) - 1)
        until_s = np.where(following > at, starts[following], DAY_S) - of_day_s
        return self._bout_states[at], of_day_s - starts[at], until_s, self._bout_states[following]

    def seizing(self, time_s: Floats) -> NDArray[np.bool_]:
        return _inside(self.seizures_s, time_s)

    def discharging(self, time_s: Floats) -> NDArray[np.bool_]:
        return _inside(self.discharges_s, time_s)

    def theta_phase(self, time_s: Floats) -> Floats:
        """Return theta's phase in unwrapped radians, where 0 is the peak."""
        return 2 * np.pi * self._theta_hz * time_s + self._theta_wander(time_s)

    def slow_wave_phase(self, time_s: Floats) -> Floats:
        return 2 * np.pi * 1.1 * time_s + self._slow_wander(time_s)

    def movement(self, time_s: Floats) -> Floats:
        """Return how much the animal moves: 0 asleep, and about 1 when it runs.

        Awake, a plain animal always moves by 0.25 or more. A realistic one also sits still.
        """
        if not self._is_realistic:
            restless = np.maximum(0.25, 0.8 + self._activity(time_s) / 2)
            return np.where(self.state(time_s) == WAKE, restless, 0)
        state, since_s, until_s, _ = self.bout(time_s)
        wish = 0.6 + self._restlessness(time_s) / 2 + self._activity(time_s) / 5
        moving = np.maximum(np.clip(wish, 0, 1.2) * np.minimum(1, until_s / 40), 1 - since_s / 4)
        return np.where(state == WAKE, moving, 0)


def _bouts(
    rng: np.random.Generator, fixed_state: BrainState | None
) -> tuple[Floats, NDArray[np.int64]]:
    if fixed_state:
        return np.zeros(1), np.array([STATES.index(fixed_state)])
    cycles = 600  # more than a day's worth
    states = np.tile([0, 1, 2], cycles)
    states = states[(states != 2) | (rng.random(len(states)) < _REM_AFTER_NREM)]
    states = states[rng.integers(2) :]
    lengths = _SHORTEST_BOUT_S + rng.gamma(
        2, (np.take(_MEAN_BOUT_S, states) - _SHORTEST_BOUT_S) / 2
    )
    return np.cumsum(lengths) - lengths, states


def _real_bouts(rng: np.random.Generator) -> tuple[Floats, NDArray[np.int64]]:
    count, states = 3000, [int(rng.integers(2))]  # more than a day's worth
    limits = np.cumsum(_REAL_FOLLOWERS, axis=1).tolist()
    for draw in rng.random(count - 1).tolist():
        states.append(bisect(limits[states[-1]], 0.9999 * draw))
    draws = rng.random(count)
    lengths = np.choose(
        states, [np.exp(np.interp(draws, _QUANTILES, np.log(each))) for each in _REAL_BOUTS_S]
    )
    return np.cumsum(lengths) - lengths, np.array(states)


def _inside(spans_s: Floats, time_s: Floats) -> NDArray[np.bool_]:
    return np.asarray(np.searchsorted(spans_s.ravel(), time_s % DAY_S) % 2 > 0)


def _seizures(rng: np.random.Generator, per_hour: float, lasting_s: tuple[float, float]) -> Floats:
    count = round(24 * per_hour)
    slot = DAY_S / max(count, 1)
    starts = (np.arange(count) + rng.uniform(0.4, 0.65, count)) * slot
    return np.column_stack(
        [starts, starts + np.minimum(rng.uniform(*lasting_s, count), 0.3 * slot)]
    )
