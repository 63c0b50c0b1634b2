"""A yoked control repeats the stimuli that another rule, or another animal, was given."""

from bisect import insort

from cagelink.engine.rules.triggers.base import Owner, Trigger
from cagelink.engine.signals.cue import Cue
from cagelink.models.events import Event, LeaderEvent
from cagelink.models.triggers import Yoked

_MAX_WAITING = 1000


class YokedTrigger(Trigger):
    """Plans a stimulus for each of its leader's. Even with no delay, the leader never waits."""

    def __init__(self, owner: Owner, spec: Yoked) -> None:
        super().__init__(owner)
        self._spec = spec
        self._waiting: list[Cue] = []

    def on_event(self, event: Event) -> None:
        if not isinstance(event, LeaderEvent):
            return
        led, owner = event.stimulus, self._owner
        if not self._spec.follows(led.rule, led.device):
            return
        cue = Cue(
            planned=max(led.at + self._spec.delay_ms / 1e3, owner.clock.now() + owner.notice_s),
            details={"cause": "yoked", "leader": led.rule, "leader_outcome": led.outcome},
            moments={"leader_time_s": led.at},
            is_sham=led.outcome == "sham" or bool(led.more.get("sham")),
        )
        if len(self._waiting) >= _MAX_WAITING:
            owner.suppress(cue, "busy")
            return
        insort(self._waiting, cue, key=lambda each: each.planned or 0)  # outputs' delays differ
        owner.plan(self._waiting[0])

    def decided(self, cue: Cue, acted: bool) -> None:
        del self._waiting[0]
        if self._waiting:
            self._owner.plan(self._waiting[0])
