"""A rhythm reaches a phase. The moment is foreseen on the device's clock and met by a timer."""

import cmath
import math
from concurrent.futures import Future
from functools import partial

import numpy as np

from cagelink.dsp.grid import Grid, Recent
from cagelink.dsp.phase import POINTS_PER_CYCLE, Predictor, TooLittleSignal, learn_predictor
from cagelink.engine.rules.triggers.base import Owner, Trigger
from cagelink.engine.signals.cue import Cue, grid_for
from cagelink.engine.signals.trace import Floats, Ticks, Trace
from cagelink.models.triggers import Phase

LEARNING_S = 20.0
_MEMORY_S = 40.0
_MAX_POINTS = 12_000
_RETRY_S, _REFRESH_S = 5.0, 20.0
_MAX_HORIZONS = 150
_BRIDGE_CYCLES = 0.35  # a straight line stands in well for this much of the fastest cycle
_SETTLE_CYCLES = 1.0  # of the slowest, after a longer gap
_FADED = 0.05  # of the usual amplitude: an electrode has come off
_BREAK = np.array([np.nan])


class PhaseTrigger(Trigger):
    """Learns a rhythm, and plans a stimulus for the moment when it next reaches a phase."""

    def __init__(self, owner: Owner, spec: Phase) -> None:
        super().__init__(owner)
        self._spec = spec
        self.bridge_s = max(self.bridge_s, _BRIDGE_CYCLES / spec.band_hz[1])
        self._turn = cmath.exp(-1j * math.radians(spec.target_deg))
        self._not_before = -math.inf

    def restart(self, trace: Trace) -> None:
        super().restart(trace)
        trace.require_rate(4 * self._spec.band_hz[1])
        self._grid: Grid | None = None
        self._taps: Floats | None = None
        self._learning: Future[Predictor] | None = None
        where = " in the brain state of the gate" if self._owner.is_gated_by_state else ""
        self.waiting_for = f"Learning the rhythm from {LEARNING_S:g} s of signal{where}."
        self.readings = {}

    def interrupt(self) -> None:
        self._owner.plan(None)
        if self._grid:
            self._grid.interrupt()
            self._history.extend(_BREAK)
            self._break_lessons()
            self._unbroken = 0

    def decided(self, cue: Cue, acted: bool) -> None:
        assert cue.planned is not None
        # A revised forecast of the same crossing must not give a second stimulus.
        self._not_before = cue.planned + 0.75 / self._spec.band_hz[1]

    def feed(self, values: Floats, ticks: Ticks) -> None:
        if not (grid := self._grid or self._start(int(ticks[0]))):
            return
        points = grid.feed(values, ticks)
        self._history.extend(points)
        self._unbroken += len(points)
        if self._lessons is self._history or self._take_lesson(points, grid.step):
            self._keep_learning(int(ticks[-1]))
        if len(points) and self._taps is not None and self._unbroken >= self._settle:
            self._owner.plan(self._foresee(self._taps, grid, int(ticks[-1])))

    def _start(self, tick: int) -> Grid | None:
        low_hz, high_hz = self._spec.band_hz
        if not (made := grid_for(self._trace, POINTS_PER_CYCLE * high_hz)):
            return None
        self._trace.require_rate(4 * high_hz)
        self._grid, self._rate_hz = made
        self._history = Recent(min(_MAX_POINTS, round(_MEMORY_S * self._rate_hz)))
        # Another state's rhythm would mislead the filter, and its absence is no fault.
        self._lessons = (
            Recent(self._history.length) if self._owner.is_gated_by_state else self._history
        )
        self._unbroken, self._settle = 0, _SETTLE_CYCLES * self._rate_hz / low_hz
        self._learn_at = tick + LEARNING_S * self._trace.tick_hz
        return self._grid

    def _take_lesson(self, points: Floats, step: float) -> bool:
        """Keep points to learn from if the animal is in the gated state, and say whether it is."""
        if is_wanted := self._owner.is_in_gated_state():
            self._lessons.extend(points)
        else:
            self._break_lessons()
            self._learn_at += len(points) * step
        return is_wanted

    def _break_lessons(self) -> None:
        if np.isfinite(self._lessons.last(1)).any():
            self._lessons.extend(_BREAK)

    def _keep_learning(self, tick: int) -> None:
        if not self._learning and tick >= self._learn_at:
            ahead_s = self._owner.limits.max_age_ms / 1e3 + self._owner.notice_s
            horizons = min(_MAX_HORIZONS, math.ceil(ahead_s * self._rate_hz) + 3)
            samples = self._lessons.last(self._lessons.length).copy()
            work = partial(learn_predictor, samples, self._spec.band_hz, self._rate_hz, horizons)
            self._learning = self._owner.clock.in_background(work)
        if self._learning and self._learning.done():
            learning, self._learning = self._learning, None
            self._adopt(learning)
            wait_s = _RETRY_S if self._taps is None else _REFRESH_S
            self._learn_at = tick + wait_s * self._trace.tick_hz

    def _adopt(self, learning: Future[Predictor]) -> None:
        self.waiting_for = None
        try:
            predictor = learning.result()
            error_deg = round(math.degrees(predictor.expected_sd), 1)
            self.readings["expected_error_deg"] = error_deg
            if error_deg > self._spec.max_error_deg:
                raise TooLittleSignal("there is no clear rhythm in the band")
        except TooLittleSignal as lack:
            # Rhythms come and go. What was learnt is kept, to meet this one when it returns.
            kept = "" if self._taps is None else " The filter learnt before stays in use."
            self._owner.warn(f"Too little signal: {lack}.{kept}")
            return
        turned = predictor.taps * self._turn  # the target is now at angle zero
        self._taps = np.concatenate([turned.real, turned.imag])
        self._least_uv = _FADED * predictor.usual_amplitude
        self._owner.warn(None)

    def _foresee(self, taps: Floats, grid: Grid, tick: int) -> Cue | None:
        length = taps.shape[1]
        recent = self._history.last(min(length, self._unbroken))
        if len(recent) < length:
            recent = np.concatenate([np.full(length - len(recent), recent.mean()), recent])
        real, imaginary = (taps @ recent).reshape(2, -1).tolist()
        amplitude = self.readings["amplitude_uv"] = math.hypot(real[0], imaginary[0])
        if not amplitude > self._least_uv:
            return None
        owner, host = self._owner, self._trace.signals.host
        # A crossing that a new sample shows to have just passed is still worth meeting.
        earliest = owner.clock.now() + owner.notice_s - owner.limits.max_late_ms / 2e3
        earliest = max(earliest, self._not_before)
        for ahead in range(len(real) - 1):
            if imaginary[ahead] < 0 <= imaginary[ahead + 1]:
                before = math.atan2(imaginary[ahead], real[ahead])
                step = math.atan2(imaginary[ahead + 1], real[ahead + 1]) - before
                planned = host(grid.last_tick + (ahead - before / step) * grid.step)
                if step < math.pi and planned >= earliest:
                    now_deg = (
                        math.degrees(math.atan2(imaginary[0], real[0])) + self._spec.target_deg
                    )
                    details = {
                        "sample_phase_deg": round(now_deg % 360, 1),
                        "estimated_phase_deg": self._spec.target_deg % 360,
                    }
                    speed = math.degrees(step) * self._rate_hz
                    return Cue(host(tick), tick, planned, amplitude, details, deg_per_s=speed)
        return None
