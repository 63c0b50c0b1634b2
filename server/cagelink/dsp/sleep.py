"""Tell wake, NREM and REM by levels that a user gives. `sleep_model` needs none."""

from typing import Literal

import numpy as np
from numpy.typing import NDArray

from cagelink.dsp.features import band_powers

BrainState = Literal["wake", "nrem", "rem"]

WINDOW_S = 4.0
DELTA_HZ, THETA_HZ = (0.5, 4.0), (6.0, 9.0)
WAKE_EMG_UV, WAKE_MOVEMENT_G, NREM_RATIO = 20.0, 0.02, 2.0
"""These stand in for the levels that a user leaves out while giving another."""
_CONFIRMATIONS = 3


def delta_to_theta(eeg: NDArray[np.float64], rate_hz: float) -> float | None:
    delta, theta = band_powers(eeg, rate_hz, DELTA_HZ, THETA_HZ)
    return delta / theta if theta > 1e-9 else None


def classify(
    ratio: float | None, activity: float | None, nrem_ratio: float, has_slept: bool
) -> BrainState | None:
    """Return the state. `activity` is muscle tone or movement over the level that means wake."""
    if activity is not None and activity >= 1:
        return "wake"
    if ratio is None or activity is None:
        return None
    if ratio >= nrem_ratio:
        return "nrem"
    # REM follows NREM: theta in a still animal that was awake is quiet wakefulness.
    return "rem" if has_slept else "wake"


class StateTracker:
    """A state tracker takes the features once a second, and follows the animal's state.

    The states are `wake`, `nrem`, `rem`, and None while in doubt. Waking counts at once, but a
    sleep state must be seen three times running.
    """

    def __init__(self, nrem_ratio: float) -> None:
        self._nrem_ratio = nrem_ratio
        self._candidate: BrainState | None = None
        self._seen = 0
        self._has_slept = False
        self.state: BrainState | None = None
        """The present state, or None while it is in doubt."""

    def update(self, ratio: float | None, activity: float | None) -> BrainState | None:
        seen = classify(ratio, activity, self._nrem_ratio, self._has_slept)
        self._seen = self._seen + 1 if seen == self._candidate else 1
        self._candidate = seen
        self.state = seen if seen == "wake" or self._seen >= _CONFIRMATIONS else None
        if self.state:
            self._has_slept = self.state != "wake"
        return self.state
