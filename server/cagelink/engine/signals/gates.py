"""The gates that watch the signals. One that cannot tell is shut."""

import math
from bisect import bisect_left, insort
from collections import deque
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cagelink.dsp import sleep
from cagelink.dsp.features import muscle_tone
from cagelink.dsp.grid import Grid, Recent
from cagelink.dsp.sleep_follower import InBackground, SleepFollower
from cagelink.engine.signals.brain_state import MIN_RATE_HZ, Leads, SleepWatch
from cagelink.engine.signals.cue import Cue, Readings, grid_for
from cagelink.engine.signals.trace import Floats, Ticks, Trace
from cagelink.errors import Invalid
from cagelink.models.gates import ArtefactVeto, BrainStateGate, MovementVeto, SignalGates

_UNSEEN_S = 1.0  # with no sample for this long, a gate no longer knows
_AMPLITUDES_NEEDED, _AMPLITUDES_KEPT = 20, 500


class Gate:
    """Watches the signals, and says whether a cue may become a stimulus."""

    reason: str
    streams: tuple[str, ...] = ()
    """The streams besides `neural` whose blocks it needs."""

    def __init__(self, trace: Trace) -> None:
        self._trace = trace
        self.readings: Readings = {}

    def neural(self, values: Floats, counts: NDArray[Any], ticks: Ticks) -> None: ...

    def other(self, stream: str, counts: NDArray[Any], ticks: Ticks) -> None: ...

    @property
    def waiting_for(self) -> str | None:
        """Say in a sentence why the gate cannot open yet, if it cannot."""
        return None

    def admits_state(self, now: float) -> bool:
        """Say whether the animal is in the brain state that the rule is meant for."""
        return True

    def present_readings(self, now: float) -> Readings:
        return self.readings

    def is_open(self, cue: Cue, now: float) -> bool:
        raise NotImplementedError

    def _host(self, tick: float) -> float:
        return self._trace.signals.host(tick)


class _Swing:
    """How far each sample lies from the mean of about the last second."""

    def __init__(self, tick_hz: float) -> None:
        self._tick_hz = tick_hz
        self._mean: Any = None
        self._last = 0

    def of(self, values: Floats, ticks: Ticks) -> Floats:
        if self._mean is None:
            self._mean, self._last = values[0], int(ticks[0])
        swing: Floats = np.nan_to_num(values - self._mean, nan=1e12)
        weight = min(1.0, (int(ticks[-1]) - self._last) / self._tick_hz)
        if np.isfinite(values).all():
            self._mean = self._mean + weight * swing.mean(axis=0)
        self._last = int(ticks[-1])
        return swing


class _Movement:
    def __init__(self, trace: Trace, field: str) -> None:
        if not (info := trace.signals.streams.get("accel")):
            remedy = "Remove the gate, or give a brain-state gate an emg_channel."
            raise Invalid("The device has no accelerometer.", remedy, field)
        self._axes, self._swing = info.select(None)[1], _Swing(info.tick_hz)

    def of(self, counts: NDArray[Any], ticks: Ticks) -> Floats:
        size: Floats = np.sqrt((self._swing.of(self._axes.values(counts), ticks) ** 2).sum(axis=1))
        return size


class _Amplitude(Gate):
    reason = "amplitude"

    def __init__(self, trace: Trace, spec: SignalGates) -> None:
        super().__init__(trace)
        self._least_uv, self._percentile = spec.min_amplitude_uv or 0, spec.min_amplitude_percentile
        self._seen: deque[float] = deque()
        self._in_order: list[float] = []
        self._recent: Recent | None = None

    def neural(self, values: Floats, counts: NDArray[Any], ticks: Ticks) -> None:
        if self._recent is None and self._trace.rate_hz:
            self._recent = Recent(math.ceil(self._trace.rate_hz))
        if self._recent is not None:
            self._recent.extend(values)

    def is_open(self, cue: Cue, now: float) -> bool:
        if cue.amplitude_uv is None and self._recent:
            cue.amplitude_uv = math.sqrt(2) * float(self._recent.last(self._recent.length).std())
        amplitude_uv = cue.amplitude_uv or 0
        return self._ranks_high(amplitude_uv) and amplitude_uv >= self._least_uv

    def _ranks_high(self, amplitude_uv: float) -> bool:
        if not self._percentile:
            return True
        if len(self._seen) == _AMPLITUDES_KEPT:
            del self._in_order[bisect_left(self._in_order, self._seen.popleft())]
        self._seen.append(amplitude_uv)
        insort(self._in_order, amplitude_uv)
        needed_uv = self._in_order[int(len(self._seen) * self._percentile / 100)]
        self.readings["needed_uv"] = needed_uv
        return not self.waiting_for and amplitude_uv >= needed_uv > 0

    @property
    def waiting_for(self) -> str | None:
        if self._percentile and len(self._seen) < _AMPLITUDES_NEEDED:
            return f"Learning this animal's amplitudes from the first {_AMPLITUDES_NEEDED} cues."
        return None


class _Artefact(Gate):
    reason = "artefact"

    def __init__(self, trace: Trace, spec: ArtefactVeto) -> None:
        super().__init__(trace)
        self._spec, self._swing, self._until = spec, _Swing(trace.tick_hz), -math.inf

    def neural(self, values: Floats, counts: NDArray[Any], ticks: Ticks) -> None:
        if np.abs(self._swing.of(values, ticks)).max() > self._spec.max_uv:
            self._until = self._host(int(ticks[-1])) + self._spec.hold_ms / 1e3

    def is_open(self, cue: Cue, now: float) -> bool:
        return min(now, cue.caused_at or now) > self._until


class _Still(Gate):
    reason, streams = "movement", ("accel",)

    def __init__(self, trace: Trace, spec: MovementVeto) -> None:
        super().__init__(trace)
        self._spec, self._movement = spec, _Movement(trace, "gates.movement")
        self._until = self._seen = -math.inf

    def other(self, stream: str, counts: NDArray[Any], ticks: Ticks) -> None:
        moved = self.readings["movement_g"] = float(self._movement.of(counts, ticks).max())
        unknown_before = (at := self._host(int(ticks[-1]))) - self._seen > _UNSEEN_S
        self._seen = at
        if moved > self._spec.max_g or unknown_before:
            self._until = at + self._spec.hold_ms / 1e3

    def is_open(self, cue: Cue, now: float) -> bool:
        return self._seen > self._until and now - self._seen < _UNSEEN_S


class _FixedBrainState(Gate):
    """Judges the brain state by levels that the user gave, and the usual ones for the rest."""

    reason, streams = "brain_state", ("accel",)
    _EEG_HZ = 64

    def __init__(self, trace: Trace, spec: BrainStateGate) -> None:
        super().__init__(trace)
        trace.require_rate(MIN_RATE_HZ)
        self._spec, self._tracker = spec, sleep.StateTracker(spec.nrem_ratio or sleep.NREM_RATIO)
        try:
            self._emg = Trace(trace.signals, spec.emg_channel) if spec.emg_channel else None
        except Invalid as error:
            raise Invalid(error.cause, error.remedy, "gates.brain_state.emg_channel") from None
        self._movement = None if self._emg else _Movement(trace, "gates.brain_state")
        self._grid: Grid | None = None
        self._activity: list[Floats] = []
        self._last = self._judged = 0

    def other(self, stream: str, counts: NDArray[Any], ticks: Ticks) -> None:
        if self._movement and self._grid:
            self._activity.append(self._movement.of(counts, ticks))

    def neural(self, values: Floats, counts: NDArray[Any], ticks: Ticks) -> None:
        tick_hz = self._trace.tick_hz
        if not self._grid or ticks[0] - self._last > _UNSEEN_S * tick_hz:
            if not (made := grid_for(self._trace, self._EEG_HZ)):
                return
            self._grid, self._rate_hz = made
            self._eeg = Recent(round(sleep.WINDOW_S * self._rate_hz))
            self._activity, self._judged = [], int(ticks[0])
            self._tracker.update(None, None)
        self._last = int(ticks[-1])
        self._eeg.extend(self._grid.feed(values, ticks))
        if self._emg:
            self._activity.append(self._emg.values(counts))
        if self._last - self._judged >= tick_hz:
            self._judged = self._last
            self._judge()

    def _judge(self) -> None:
        eeg, spec, activity = self._eeg, self._spec, None
        whole = len(eeg) == eeg.length
        ratio = sleep.delta_to_theta(eeg.last(eeg.length), self._rate_hz) if whole else None
        if self._activity:
            recent, self._activity = np.concatenate(self._activity), []
            if self._emg:
                tone = self.readings["emg_uv"] = float(
                    muscle_tone(recent, self._trace.rate_hz or 0)
                )
                if tone > 1e-6:  # a dead lead is no sleep
                    activity = tone / (spec.wake_emg_uv or sleep.WAKE_EMG_UV)
            else:
                moved = self.readings["movement_g"] = float(recent.mean())
                activity = moved / (spec.wake_movement_g or sleep.WAKE_MOVEMENT_G)
        state = self._tracker.update(ratio, activity)
        self.readings |= {"delta_to_theta": ratio, "brain_state": state or "unsure"}

    def admits_state(self, now: float) -> bool:
        return self._tracker.state in self._spec.states

    def is_open(self, cue: Cue, now: float) -> bool:
        return self.admits_state(now)


class _LearntBrainState(Gate):
    """Judges the brain state by the animal's own calibration, and is shut until there is one."""

    reason = "brain_state"

    def __init__(self, trace: Trace, spec: BrainStateGate, in_background: InBackground) -> None:
        super().__init__(trace)
        trace.require_rate(MIN_RATE_HZ)
        signals, self._states = trace.signals, spec.states
        leads = Leads.choose(signals.streams, trace.channel, trace.reference, spec.emg_channel)
        shared = signals.sleep_watch(leads)
        self._watch = shared or SleepWatch(
            leads, signals.streams, self._rate_of, SleepFollower(), in_background
        )
        self._is_fed = bool(shared)
        self.streams = () if shared else tuple({self._watch.activity_stream} - {"neural"})

    def _rate_of(self, stream: str) -> float | None:
        step = self._trace.signals.step(stream)
        return self._trace.tick_hz / step if step else None

    def neural(self, values: Floats, counts: NDArray[Any], ticks: Ticks) -> None:
        if not self._is_fed:
            self.other("neural", counts, ticks)

    def other(self, stream: str, counts: NDArray[Any], ticks: Ticks) -> None:
        last = int(ticks[-1])
        self._watch.feed(stream, counts, self._host(last) + (ticks - last) / self._trace.tick_hz)

    @property
    def waiting_for(self) -> str | None:
        return self._watch.follower.waiting_for

    def admits_state(self, now: float) -> bool:
        return self._watch.state(now) in self._states

    def present_readings(self, now: float) -> Readings:
        state, confidence = self._watch.state(now), self._watch.follower.confidence
        return {"brain_state": state or "unsure", "confidence": confidence if state else None}

    def is_open(self, cue: Cue, now: float) -> bool:
        return self.admits_state(now)


def make_gates(trace: Trace, spec: SignalGates, in_background: InBackground) -> list[Gate]:
    """Return the gates in the order in which they are asked."""
    state = spec.brain_state
    gates = (
        spec.artefact and _Artefact(trace, spec.artefact),
        spec.movement and _Still(trace, spec.movement),
        state and state.has_levels and _FixedBrainState(trace, state),
        state and not state.has_levels and _LearntBrainState(trace, state, in_background),
        # This comes last, so that it learns only from cues that the others let through.
        (spec.min_amplitude_uv or spec.min_amplitude_percentile) and _Amplitude(trace, spec),
    )
    return [gate for gate in gates if isinstance(gate, Gate)]
