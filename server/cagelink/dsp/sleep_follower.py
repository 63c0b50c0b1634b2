"""Follow a live animal's brain state from the past alone, and keep its calibration up to date."""

from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial

import numpy as np

from cagelink.dsp.features import Floats
from cagelink.dsp.sleep import WINDOW_S, BrainState
from cagelink.dsp.sleep_calibration import Fit, calibrate
from cagelink.dsp.sleep_features import FEATURES
from cagelink.dsp.sleep_model import (
    START,
    STATE_OF_KIND,
    STATES,
    Calibration,
    relative,
    transitions,
)

InBackground = Callable[[Callable[[], Fit | None]], Future[Fit | None]]

STEP_S = 0.5
_STEPS = round(WINDOW_S / STEP_S)
_MEMORY = round(4 * 3600 / WINDOW_S)
_MIN_EPOCHS, _REPLACES_RESTORED = round(180 / WINDOW_S), round(1200 / WINDOW_S)
_SOONEST, _LATEST_WHILE_UNSURE = round(30 / WINDOW_S), round(180 / WINDOW_S)
_CONFIRMATIONS = 2
_SURE = np.array([0.5, 0.8, 0.8])  # a wrong sleep opens a gate, and so needs more
_STRANGE_DISTANCE, _STRANGE_S = 8.0, 60.0  # for each feature; about 1 is usual
_NO_FEATURES = np.full(len(FEATURES), np.nan)


class SleepFollower:
    """A follower takes the features of the last 4 s twice a second, and gives the state.

    Windows that overlap are no separate evidence. So it runs one chain for each step within a
    window, and each chain sees consecutive epochs, exactly as in a stored recording.
    """

    def __init__(self, restored: Calibration | None = None) -> None:
        self.forget()
        self.calibration = self._restored = restored

    def forget(self) -> None:
        """Start on another animal."""
        self.calibration = self._restored = None
        self._history, self._epochs = np.empty((_MEMORY, len(FEATURES)), np.float32), 0
        self._learning: Future[Fit | None] | None = None
        self._learn_at, self._passes, self._steps = _MIN_EPOCHS, 0, 0
        self._lacking, self._strange = "both sleep and wake", 0.0
        self.interrupt()

    def interrupt(self) -> None:
        """Forget the present state, since the next features do not follow on from the last."""
        self._beliefs = deque([START] * _STEPS, _STEPS)
        self.state: BrainState | None = None
        """The present state, or None while it is in doubt."""
        self.confidence: float | None = None

    @property
    def waiting_for(self) -> str | None:
        """Say in a sentence why no state can be given for the time being, if none can."""
        if not self.calibration:
            return f"Learning this animal's brain states, and waiting to see {self._lacking}."
        if self._strange > 0.5:
            return "The signals look unlike those from which the brain states were learnt."
        return None

    def step(self, features: Floats | None, in_background: InBackground) -> None:
        """Take the features of the window that has just ended, or None if it is unusable."""
        self._steps += 1
        if self._steps % _STEPS == 0:
            self._history[self._epochs % _MEMORY] = _NO_FEATURES if features is None else features
            self._epochs += 1
        self._keep_learning(in_background)
        belief, self.state, self.confidence = self._beliefs[0] @ transitions(WINDOW_S), None, None
        if (calibration := self.calibration) and features is not None:
            distances = calibration.distances(features[None, calibration.features])
            is_strange = not distances.min() < _STRANGE_DISTANCE * len(calibration.features)
            self._strange += (is_strange - self._strange) * STEP_S / _STRANGE_S
            belief = belief * relative(calibration.log_likelihoods(distances))[0]
            belief /= belief.sum()
            chances = belief @ STATE_OF_KIND
            best = int(chances.argmax())
            if chances[best] >= _SURE[best] and not is_strange and not self.waiting_for:
                self.state, self.confidence = STATES[best], float(chances[best])
        self._beliefs.append(belief)

    def _keep_learning(self, in_background: InBackground) -> None:
        if not self._learning and self._epochs >= self._learn_at:
            oldest_first = np.arange(max(0, self._epochs - _MEMORY), self._epochs) % _MEMORY
            history = self._history[oldest_first].astype(float)
            self._learning = in_background(partial(calibrate, history, WINDOW_S))
        if self._learning and self._learning.done():
            learning, self._learning = self._learning, None
            self._adopt(learning.result())
            wait = max(_SOONEST, min(self._epochs, _MEMORY) // 20)
            self._learn_at = self._epochs + (
                min(wait, _LATEST_WHILE_UNSURE) if self.waiting_for else wait
            )

    def _adopt(self, fit: Fit | None) -> None:
        if not fit or fit.waiting_for:
            self._passes, self._lacking = 0, (fit and fit.waiting_for) or "a usable signal"
            # Hours of wake say nothing against sleep that has left the memory. While that sleep
            # is still in it, the longer view has shown that it was none.
            if self._epochs <= _MEMORY:
                self.calibration = self._restored
            return
        self._passes += 1
        is_enough = not self._restored or self._epochs >= _REPLACES_RESTORED or self.waiting_for
        if is_enough and (self._passes >= _CONFIRMATIONS or self.calibration):
            self.calibration, self._restored = fit.calibration, None
        self._lacking = "the same once more"
