"""An armed rule at work. Backtests run this same code, on another clock."""

import logging
import math
import secrets
from collections.abc import Callable
from functools import cached_property
from typing import Any

from numpy.typing import NDArray

from cagelink.engine.rules.clock import Clock, Timer
from cagelink.engine.rules.decisions import DecisionLog
from cagelink.engine.rules.detectors.links import DetectorLink, SteppedLink
from cagelink.engine.rules.sham import sham_draws
from cagelink.engine.rules.triggers import make_trigger
from cagelink.engine.signals.cue import Cue, Readings
from cagelink.engine.signals.gates import Gate, make_gates
from cagelink.engine.signals.other_signal import OtherGates
from cagelink.engine.signals.trace import Signals, Ticks, Trace, without_lost
from cagelink.engine.stimulation.guard import GuardedShot, Refused
from cagelink.errors import CagelinkError
from cagelink.models.events import AlertEvent, Emit, Event, LinkEvent, RuleEvent
from cagelink.models.rules import StoredRule
from cagelink_drivers.source import SPIKES

log = logging.getLogger(__name__)


class Runner:
    """Takes one armed rule from samples to stimuli.

    `ended` is told when the rule stops by itself: the reason, and whether that is a fault.
    `withhold` gives a reason from outside the rule to suppress a stimulus, if there is one.
    """

    def __init__(
        self,
        rule: StoredRule,
        shot: GuardedShot,
        clock: Clock,
        emit: Emit,
        ended: Callable[[str, bool], None],
        withhold: Callable[[], str | None] = lambda: None,
        open_detector: Callable[[], DetectorLink] = SteppedLink,
    ) -> None:
        self.rule, self.shot, self.clock, self.limits = rule, shot, clock, rule.limits
        self._emit, self._ended, self._withhold = emit, ended, withhold
        self.notice_s = shot.delay_s + shot.lead_s
        self.decisions = DecisionLog(rule, shot.stimulus.duration_s, emit)
        self.open_detector, max_age_s = open_detector, rule.limits.max_age_ms / 1e3
        self._others = [
            OtherGates(spec, number, spec.device or rule.device, max_age_s, clock.in_background)
            for number, spec in enumerate(rule.gates.others)
        ]
        self._own_others = [each for each in self._others if each.device == rule.device]
        self.elsewhere = [each for each in self._others if each.device != rule.device]
        """The gates on other devices, whose blocks the runner does not get."""
        own_specs = (rule.gates, *(each.spec for each in self._own_others))
        self.is_gated_by_state = any(spec.brain_state for spec in own_specs)
        self.problem: str | None = None
        self.armed_at = clock.now()
        given_seed = rule.sham.seed if rule.sham else 0
        self._sham_seed = secrets.randbits(32) if given_seed is None else given_seed
        self._shams = sham_draws(rule.sham, self._sham_seed)
        self._trigger = make_trigger(self, rule.trigger)
        self._trace: Trace | None = None
        self._gates: list[Gate] = []
        self._own_gates: list[Gate] = []
        """Those, and the gates on other channels of the same animal."""
        self._last_tick: int | None = None
        self._last_onset = self._stimulated_until = -math.inf
        self._given = 0
        self._timer: Timer | None = None
        self._deadline: Timer | None = None
        self._running = True
        self.overdue = False

    @property
    def notice(self) -> str | None:
        if self.problem or not self._trace:
            return self.problem or "Waiting for the device."
        # The trigger learns in the gated state, and the amplitudes come from the trigger's cues.
        waits = {gate.reason: gate.waiting_for for gate in self._gates}
        own = waits.get("brain_state") or self._trigger.status()[0] or waits.get("amplitude")
        others = (each.notice(self.clock.now()) for each in self._others)
        return next(filter(None, others), own)

    @property
    def streams(self) -> set[str]:
        """The streams whose blocks the rule needs."""
        return {"neural", SPIKES, *(name for gate in self._own_gates for name in gate.streams)}

    def is_in_gated_state(self) -> bool:
        now = self.clock.now()
        return all(gate.admits_state(now) for gate in self._own_gates)

    @property
    def readings(self) -> Readings:
        readings, now = dict(self._trigger.status()[1]), self.clock.now()
        for gate in self._gates:
            readings |= gate.present_readings(now)
        for others in self._others:
            readings |= others.readings(now)
        return readings

    @cached_property
    def description(self) -> dict[str, Any]:
        """Return the rule and its output in full, which is all that a methods section needs."""
        guard = self.shot.guard
        output = guard.spec.model_copy(update={"limits": guard.limits})
        return {
            "rule": self.rule.model_dump(mode="json"),
            "output": output.model_dump(mode="json"),
            "sham_seed": self._sham_seed if self.rule.sham else None,
        }

    def describe_detector(self, description: dict[str, Any]) -> None:
        detectors = [*self.description.get("detectors", ()), description]
        self.description = self.description | {"detectors": detectors}  # events keep the old one
        self._emit(RuleEvent(self.rule.device, self.description, at=self.clock.now()))

    def follow(self, earlier: "Runner") -> None:
        """Take over from the last arming, so that arming again shortens no interval or blanking."""
        self._last_onset, self._stimulated_until = earlier._last_onset, earlier._stimulated_until

    def begin(self) -> None:
        if self.limits.max_armed_s:
            self._deadline = self.clock.call_at(
                self.armed_at + self.limits.max_armed_s, self._time_up
            )
        self.safely(self._trigger.begin)

    def close(self) -> None:
        self._running = False
        for timer in (self._timer, self._deadline):
            if timer:
                timer.cancel()
        self._trigger.close()

    def watch(self, signals: Signals) -> None:
        """Watch a run of the device's clock. Raise Invalid if the rule cannot work on it."""
        self._interrupt()
        trace = Trace(signals, self.rule.channel, self.rule.reference)
        self._gates = make_gates(trace, self.rule.gates, self.clock.in_background)
        for others in self._own_others:
            others.watch(signals)
        self._own_gates = self._gates + [gate for each in self._own_others for gate in each.gates]
        self._trigger.restart(trace)
        self._trace, self._last_tick = trace, signals.last_tick

    def restart(self, signals: Signals) -> None:
        self.safely(self.watch, signals)

    def block(self, stream: str, counts: NDArray[Any], ticks: Ticks) -> None:
        for others in self._own_others:
            self.safely(others.block, stream, counts, ticks)
        if stream == "neural":
            self.safely(self._neural, counts, ticks)
        elif stream == SPIKES:
            self.safely(self._trigger.spikes, counts[:, 0], ticks)
        else:
            for gate in self._gates:
                if stream in gate.streams:
                    self.safely(gate.other, stream, counts, ticks)

    def on_event(self, event: Event) -> None:
        if isinstance(event, LinkEvent):
            self.safely(self._interrupt)
        else:
            self.safely(self._trigger.on_event, event)

    def stimulated(self, until: float) -> None:
        """Note until when the animal is being stimulated, by this rule or another."""
        self._stimulated_until = max(self._stimulated_until, until)

    def plan(self, cue: Cue | None) -> None:
        if self._timer:
            self._timer.cancel()
            self._timer = None
        if cue and cue.planned is not None and self._running:
            moment = cue.planned - self.notice_s
            self._timer = self.clock.call_at(moment, lambda: self.safely(self._keep_plan, cue))

    def fire(self, cue: Cue) -> bool:
        if not self._running:
            return False
        now = self.clock.now()
        start = now if cue.planned is None else self.shot.start(cue.planned, now)
        try:
            if reason := self._withhold() or self._objection(cue, now, start + self.shot.delay_s):
                raise Refused(reason)
            self.shot.admit(start)  # for sham too, so that both meet the same conditions
            is_sham = next(self._shams) or cue.is_sham
            onset = self._act(start, is_sham)
        except Refused as refusal:
            self.decisions.suppressed(cue, start + self.shot.delay_s, refusal.reason)
            return False
        self._last_onset = onset
        self.stimulated(onset + self.shot.stimulus.duration_s)
        self.decisions.given(cue, onset, is_sham)
        self._given += 1
        if self._given == self.limits.max_count:
            self.finish("It has given its maximum count.")
        return True

    def suppress(self, cue: Cue, reason: str) -> None:
        self.decisions.suppressed(cue, self.clock.now(), reason)

    def warn(self, problem: str | None) -> None:
        if problem != self.problem:
            self.problem = problem
            rule = self.rule
            self._emit(AlertEvent(rule.device, "rule", problem, rule.id, at=self.clock.now()))

    def finish(self, reason: str, *, fault: bool = False) -> None:
        if self._running:
            self.close()
            self._ended(reason, fault)

    def _time_up(self) -> None:
        self.overdue = True
        self.finish("Its armed time is up.")

    def safely(self, action: Callable[..., None], *arguments: Any) -> None:
        try:
            if self._running:
                action(*arguments)
        except CagelinkError as error:
            self.finish(f"{error.cause} {error.remedy}", fault=True)
        except Exception as error:
            log.exception("The rule %s failed", self.rule.id)
            self.finish(f"It failed unexpectedly ({error!r}). Report this.", fault=True)

    def _interrupt(self) -> None:
        self._last_tick = None
        if self._trace:
            self._trigger.interrupt()

    def _neural(self, counts: NDArray[Any], ticks: Ticks) -> None:
        assert self._trace
        values = self._trace.values(counts)
        if counts.dtype.kind == "f":
            values, counts, ticks = without_lost(values, counts, ticks)
            if not len(ticks):
                return
        for gate in self._gates:
            gate.neural(values, counts, ticks)
        before, self._last_tick = self._last_tick, int(ticks[-1])
        self._trigger.take(values, counts, ticks, before)

    def _keep_plan(self, cue: Cue) -> None:
        self._timer = None
        self._trigger.due(cue)

    def _objection(self, cue: Cue, now: float, onset: float) -> str | None:
        if not self._trace or self._last_tick is None:
            return "gap"
        newest, limits = self._trace.signals.host(self._last_tick), self.limits
        cause = newest if cue.caused_at is None else cue.caused_at
        if now - (min(newest, cause) if cue.planned is None else newest) > limits.max_age_ms / 1e3:
            return "stale"
        if cue.planned is not None and now + self.notice_s - cue.planned > limits.max_late_ms / 1e3:
            return "late"
        if onset - self._last_onset < self.rule.min_interval_s:
            return "min_interval"
        if self.shot.guard.takes_turns and onset < self._last_onset + self.shot.stimulus.duration_s:
            return "busy"  # after a sham too, which the output knows nothing of
        if reason := self._timed_objection(min(cause, cue.first_caused_at or cause), onset):
            return reason
        for others in self._others:
            if reason := others.objection(cue, now):
                return reason
        return next((gate.reason for gate in self._gates if not gate.is_open(cue, now)), None)

    def _timed_objection(self, cause: float, onset: float) -> str | None:
        gates = self.rule.gates
        if (
            gates.blanking_ms is not None
            and cause < self._stimulated_until + gates.blanking_ms / 1e3
        ):
            return "blanking"
        blocks, armed_s = gates.blocks, onset - self.armed_at
        if blocks and armed_s % (blocks.on_s + blocks.off_s) >= blocks.on_s:
            return "off_block"
        if hours := gates.time_of_day:
            time = self.clock.local().time()
            if ((hours.start <= time) == (time < hours.stop)) != (hours.start < hours.stop):
                return "time_of_day"
        return None

    def _act(self, start: float, is_sham: bool) -> float:
        if is_sham:
            return self.shot.would_begin(start, self.clock.now())
        return self.shot.fire(start, self.rule.id, self.rule.device)
