"""Triggers that do not look at the signal: an event, and a timed sequence."""

import random

from cagelink.engine.rules.triggers.base import Owner, Trigger
from cagelink.engine.signals.cue import Cue
from cagelink.engine.signals.trace import Ticks
from cagelink.models.events import CallEvent, Event
from cagelink.models.triggers import OnEvent, Series


class EventTrigger(Trigger):
    """Fires on a marker, spike, digital input or call, at once or after a delay."""

    def __init__(self, owner: Owner, spec: OnEvent) -> None:
        super().__init__(owner)
        self._spec = spec
        self._delaying = False

    def spikes(self, channels: Ticks, ticks: Ticks) -> None:
        if self._spec.kind == "spike":
            for tick in (
                ticks[channels == self._spec.channel] if self._spec.channel else ticks
            ).tolist():
                self._answer(self._cue(tick, cause="spike"))

    def on_event(self, event: Event) -> None:
        spec, details = self._spec, event.details
        if (
            event.kind != spec.kind
            or spec.text not in (None, details.get("text"))
            or spec.channel not in (None, details.get("channel"))
            or details.get("high") is False  # a digital input falling back
        ):
            return
        cue = Cue(event.at, details.get("device_time"), details={"cause": event.kind})
        if isinstance(event, CallEvent):
            cue.tick, cue.moments = event.tick, {"call_time_s": event.at}
            cue.is_dated = event.sample_at is not None
            cue.caused_at = event.at if event.sample_at is None else event.sample_at
            cue.details |= {"values": event.values} if event.values else {}
        self._answer(cue)

    def _answer(self, cue: Cue) -> None:
        assert cue.caused_at is not None
        if not self._spec.delay_ms:
            self._owner.fire(cue)
        elif self._delaying:
            self._owner.suppress(cue, "busy")
        else:
            cue.planned, self._delaying = cue.caused_at + self._spec.delay_ms / 1e3, True
            self._owner.plan(cue)

    def decided(self, cue: Cue, acted: bool) -> None:
        self._delaying = False


class SeriesTrigger(Trigger):
    """Fires at intervals until it has its count. A suppressed stimulus does not count."""

    def __init__(self, owner: Owner, spec: Series) -> None:
        super().__init__(owner)
        self._spec = spec
        self._random = random.Random(spec.seed)
        self._given = 0

    def begin(self) -> None:
        self._plan(self._owner.clock.now() + self._owner.notice_s + self._spec.start_after_s)

    def decided(self, cue: Cue, acted: bool) -> None:
        assert cue.planned is not None
        spec, owner = self._spec, self._owner
        self._given += acted
        if self._given >= spec.count:
            owner.finish("The sequence is complete.")
            return
        planned = cue.planned + spec.interval_s + self._random.uniform(-1, 1) * spec.jitter_s
        behind = owner.clock.now() + owner.notice_s - planned
        if behind > 0:  # never catch up in a burst
            planned += (behind // spec.interval_s + 1) * spec.interval_s
        self._plan(planned)

    def _plan(self, moment: float) -> None:
        self._owner.plan(Cue(planned=moment, details={"number": self._given + 1}))
