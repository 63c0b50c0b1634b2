"""Several triggers act as one: when any of them fires, or when all of them coincide."""

from collections import deque
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from numpy.typing import NDArray

from cagelink.engine.rules.triggers.base import Owner, Trigger
from cagelink.engine.signals.cue import Cue, Readings
from cagelink.engine.signals.trace import Floats, Ticks, Trace, without_lost
from cagelink.errors import Invalid
from cagelink.models.combinations import AllOf, AnyTrigger, Combination, Part, is_planned
from cagelink.models.events import Event

Make = Callable[[Owner, AnyTrigger], Trigger]
_CUES_KEPT = 64


class _Branch:
    """A branch is the owner of one part's trigger, and passes what that asks to the combination."""

    def __init__(self, whole: "_Combined", owner: Owner, number: int, spec: Part, make: Make):
        self._whole, self.number, self.spec = whole, number, spec
        self.clock, self.limits, self.notice_s = owner.clock, owner.limits, owner.notice_s
        self.is_gated_by_state, self.open_detector = owner.is_gated_by_state, owner.open_detector
        self._owner = owner
        self.planned: Cue | None = None
        self.problem: str | None = None
        self.recent: deque[Cue] = deque(maxlen=_CUES_KEPT)
        self.trace: Trace | None = None
        """The part's own signal, if that is not the combination's."""
        self.last_tick: int | None = None
        self.trigger = make(self, spec.trigger)

    def fire(self, cue: Cue) -> bool:
        return self._whole.on_cue(self, cue)

    def plan(self, cue: Cue | None) -> None:
        self.planned = cue
        self._whole.plan_earliest()

    def warn(self, problem: str | None) -> None:
        self.problem = problem and f"Part {self.number}: {problem}"
        self._whole.warn_of_first()

    def is_in_gated_state(self) -> bool:
        return self._owner.is_in_gated_state()

    def suppress(self, cue: Cue, reason: str) -> None:
        self._owner.suppress(cue, reason)

    def finish(self, reason: str, *, fault: bool = False) -> None:
        self._owner.finish(reason, fault=fault)

    def safely(self, action: Callable[..., None], *arguments: Any) -> None:
        self._owner.safely(action, *arguments)

    def describe_detector(self, description: dict[str, Any]) -> None:
        self._owner.describe_detector(description)


class _Combined(Trigger):
    """Feeds every part, and plans for whichever is due first."""

    def __init__(self, owner: Owner, spec: Combination, make: Make) -> None:
        super().__init__(owner)
        self._branches = [
            _Branch(self, owner, number, part, make) for number, part in enumerate(spec.parts, 1)
        ]

    def on_cue(self, branch: _Branch, cue: Cue) -> bool:
        raise NotImplementedError

    def begin(self) -> None:
        for branch in self._branches:
            branch.trigger.begin()

    def close(self) -> None:
        for branch in self._branches:
            branch.trigger.close()

    def restart(self, trace: Trace) -> None:
        super().restart(trace)
        for branch in self._branches:
            if channel := branch.spec.channel:
                try:
                    branch.trace = Trace(trace.signals, channel, branch.spec.reference)
                except Invalid as error:
                    cause = f"Part {branch.number}: {error.cause}"
                    raise Invalid(cause, error.remedy, "trigger") from None
            branch.trigger.restart(branch.trace or trace)

    def interrupt(self) -> None:
        self.holding = None
        for branch in self._branches:
            branch.last_tick = None
            branch.recent.clear()
            branch.trigger.interrupt()

    def take(self, values: Floats, counts: NDArray[Any], ticks: Ticks, before: int | None) -> None:
        for branch in self._branches:
            own = values, counts, ticks
            if branch.trace:
                own = without_lost(branch.trace.values(counts), counts, ticks)
            if len(own[2]):
                previous, branch.last_tick = branch.last_tick, int(own[2][-1])
                branch.trigger.take(*own, previous)
            else:
                branch.trigger.holding = None
        self._after_block()

    def _after_block(self) -> None: ...

    def spikes(self, channels: Ticks, ticks: Ticks) -> None:
        for branch in self._branches:
            branch.trigger.spikes(channels, ticks)

    def on_event(self, event: Event) -> None:
        for branch in self._branches:
            branch.trigger.on_event(event)

    def served(self) -> None:
        for branch in self._branches:
            branch.trigger.served()

    def status(self) -> tuple[str | None, Readings]:
        waits: list[str] = []
        readings: Readings = {}
        for branch in self._branches:
            waiting_for, own = branch.trigger.status()
            waits += [f"Part {branch.number}: {waiting_for}"] if waiting_for else []
            readings |= {f"part_{branch.number}_{name}": value for name, value in own.items()}
        return " ".join(waits) or None, readings

    def warn_of_first(self) -> None:
        self._owner.warn(next((each.problem for each in self._branches if each.problem), None))

    def plan_earliest(self) -> None:
        cues = (branch.planned for branch in self._branches if branch.planned)
        self._owner.plan(min(cues, key=_moment, default=None))

    def due(self, cue: Cue) -> None:
        branch = next(branch for branch in self._branches if branch.planned is cue)
        branch.planned = None
        branch.trigger.due(cue)
        self.plan_earliest()


class AnyTriggerOf(_Combined):
    """Fires whenever one of its parts does."""

    def on_cue(self, branch: _Branch, cue: Cue) -> bool:
        return self._owner.fire(replace(cue, details=cue.details | {"part": branch.number}))

    def _after_block(self) -> None:
        held = (branch.trigger.holding for branch in self._branches)
        self.holding = next(filter(None, held), None)


class AllTriggersOf(_Combined):
    """Fires when every part holds, or has fired within the window. A cue counts only once."""

    def __init__(self, owner: Owner, spec: AllOf, make: Make) -> None:
        super().__init__(owner, spec, make)
        self._within_s = spec.within_ms / 1e3
        self._timing = next((b for b in self._branches if is_planned(b.spec.trigger)), None)

    def _after_block(self) -> None:
        for branch in self._branches:  # so that the window runs from an episode's end
            held = branch.trigger.holding
            if held and not (branch.recent and branch.recent[-1] is held):
                branch.recent.append(held)

    def on_cue(self, branch: _Branch, cue: Cue) -> bool:
        cues = self._coinciding(branch, cue) if self._timing in (None, branch) else None
        if not cues:
            branch.recent.append(cue)
            return False
        for each in self._branches:
            each.recent.clear()
        # A part may report late, as a detector does. The cause is what completed the coincidence.
        last = cue if self._timing else max(cues, key=_moment)
        causes = [each.caused_at for each in cues if each.caused_at is not None]
        joined = replace(
            last,
            details=last.details | {"parts": [each.details for each in cues]},
            again=cue.again,
            is_sham=any(each.is_sham for each in cues),
            first_caused_at=min(causes, default=None),
        )
        if acted := self._owner.fire(joined):
            self.served()
        return acted

    def _coinciding(self, firing: _Branch, cue: Cue) -> list[Cue] | None:
        """Return a cue of each part that coincides with this one, or None if a part has none."""
        cues, moments = [], [_moment(cue)]
        for branch in self._branches:
            if branch is firing:
                cues.append(cue)
            elif held := branch.trigger.holding:
                cues.append(held)
            elif branch.recent:
                cues.append(min(branch.recent, key=lambda each: abs(_moment(each) - moments[0])))
                moments.append(_moment(cues[-1]))
            else:
                return None
        return cues if max(moments) - min(moments) <= self._within_s else None


def _moment(cue: Cue) -> float:
    moment = cue.caused_at if cue.planned is None else cue.planned
    assert moment is not None
    return moment
