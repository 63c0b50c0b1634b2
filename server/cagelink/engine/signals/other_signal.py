"""The gates that look at another channel than the rule's, or at another animal."""

import math
from typing import Any

from numpy.typing import NDArray

from cagelink.dsp.sleep_follower import InBackground
from cagelink.engine.signals.cue import Cue, Readings
from cagelink.engine.signals.gates import Gate, make_gates
from cagelink.engine.signals.trace import Signals, Ticks, Trace, without_lost
from cagelink.errors import Invalid
from cagelink.models.gates import OtherSignal


class OtherGates:
    """These are the gates on one other signal. They are shut while its samples are not fresh."""

    def __init__(
        self, spec: OtherSignal, number: int, device: str, max_age_s: float, work: InBackground
    ) -> None:
        self.spec, self.device, self._number = spec, device, number
        self._max_age_s, self._in_background = max_age_s, work
        self._name = f"{spec.channel} of {device}"
        self._trace: Trace | None = None
        self._last_tick: int | None = None
        self.gates: list[Gate] = []

    def watch(self, signals: Signals) -> None:
        """Watch a run of that device's clock. Raise Invalid if the gates cannot work on it."""
        self._trace = self._last_tick = None
        try:
            trace = Trace(signals, self.spec.channel, self.spec.reference)
            self.gates = make_gates(trace, self.spec, self._in_background)
        except Invalid as error:
            cause = f"The gates on {self._name} cannot work. {error.cause}"
            raise Invalid(cause, error.remedy, f"gates.others.{self._number}") from None
        self._trace = trace

    def interrupt(self) -> None:
        self._last_tick = None

    def block(self, stream: str, counts: NDArray[Any], ticks: Ticks) -> None:
        if stream != "neural":
            for gate in self.gates:
                if stream in gate.streams:
                    gate.other(stream, counts, ticks)
        elif self._trace:
            values, counts, ticks = without_lost(self._trace.values(counts), counts, ticks)
            if len(ticks):
                self._last_tick = int(ticks[-1])
                for gate in self.gates:
                    gate.neural(values, counts, ticks)

    def objection(self, cue: Cue, now: float) -> str | None:
        if self._age_s(now) > self._max_age_s:
            return "other_stale"
        own = Cue(cue.caused_at)  # without the amplitude of the rule's signal
        return next((f"other_{g.reason}" for g in self.gates if not g.is_open(own, now)), None)

    def notice(self, now: float) -> str | None:
        if self._age_s(now) > max(1.0, self._max_age_s):
            return f"Waiting for {self.device}, which a gate looks at."
        waits = (gate.waiting_for for gate in self.gates)
        return next((f"{self._name}: {wait}" for wait in waits if wait), None)

    def readings(self, now: float) -> Readings:
        return {
            f"other_{self._number + 1}_{name}": value
            for gate in (self.gates if self._age_s(now) <= max(1.0, self._max_age_s) else ())
            for name, value in gate.present_readings(now).items()
        }

    def _age_s(self, now: float) -> float:
        if not self._trace or self._last_tick is None:
            return math.inf
        return now - self._trace.signals.host(self._last_tick)
