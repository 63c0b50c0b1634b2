"""What a trigger is, and what it may ask of the rule it belongs to."""

from typing import Any, Protocol

from cagelink.engine.rules.clock import Clock
from cagelink.engine.signals.cue import Cue, Readings
from cagelink.engine.signals.trace import Floats, Ticks, Trace
from cagelink.models.events import Event
from cagelink.models.rules import RuleLimits


class Owner(Protocol):
    """What a trigger may ask of the armed rule that it belongs to."""

    clock: Clock
    limits: RuleLimits
    notice_s: float
    """How long before it should reach the animal a stimulus must be decided."""
    is_gated_by_state: bool

    def fire(self, cue: Cue) -> bool:
        """Decide on a cue now, and return False if it was suppressed."""

    def plan(self, cue: Cue | None) -> None:
        """Decide on a cue when its time comes, in place of any that was planned before."""

    def is_in_gated_state(self) -> bool:
        """Say whether the animal is in a brain state in which the rule may stimulate."""

    def suppress(self, cue: Cue, reason: str) -> None: ...

    def warn(self, problem: str | None) -> None: ...

    def finish(self, reason: str) -> None: ...


class Trigger:
    """Watches samples or events, and proposes stimuli. Each hook does nothing by default."""

    def __init__(self, owner: Owner) -> None:
        self._owner = owner
        self.bridge_s = owner.limits.max_gap_ms / 1e3
        """A longer gap interrupts it."""
        self.waiting_for: str | None = None
        self.readings: Readings = {}

    def begin(self) -> None:
        """Start, now that the rule has been armed."""

    def restart(self, trace: Trace) -> None:
        """Start on a new run of the device's clock, or raise Invalid if that is impossible."""
        self._trace = trace

    def interrupt(self) -> None:
        """Forget the recent signal, since the next samples do not follow on from it."""

    def feed(self, values: Floats, ticks: Ticks) -> None: ...

    def spikes(self, channels: Ticks, ticks: Ticks) -> None: ...

    def on_event(self, event: Event) -> None: ...

    def decided(self, cue: Cue, acted: bool) -> None:
        """Learn whether a planned cue led to a stimulus."""

    def _cue(self, tick: int, **details: Any) -> Cue:
        return Cue(self._trace.signals.host(tick), tick, details=details)
