"""A lab's own detector as a trigger. The samples go to its process, and its detections return."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from cagelink.engine.rules.detectors import wire
from cagelink.engine.rules.detectors.links import DetectorLink
from cagelink.engine.rules.triggers.base import Owner, Trigger
from cagelink.engine.signals.trace import Floats, Ticks, Trace
from cagelink.models.triggers import OwnDetector

HUNG_S = 2.0
_SLOW_S, _SLOW_ANSWERS = 3.0, 5  # a busy computer makes a few answers late, but not so many
_MAX_WAITING = 1_000_000


@dataclass(slots=True)
class _Run:
    """A run holds samples that wait for the detector, with no gap among them."""

    follows_gap: bool
    came_at: float
    values: list[Floats]
    ticks: list[Ticks]


class DetectorTrigger(Trigger):
    """Sends a detector one block at a time. What arrives meanwhile is joined into the next."""

    def __init__(self, owner: Owner, spec: OwnDetector) -> None:
        super().__init__(owner)
        self._spec = spec
        self._link: DetectorLink | None = None
        self._started_on: Trace | None = None
        self._is_asked = self._is_ready = self._follows_gap = False
        self._runs: deque[_Run] = deque()
        self._waiting = self._late_answers = 0
        self._late_since = 0.0

    def begin(self) -> None:
        self._link = self._owner.open_detector()
        self._ask(("load", self._spec.name, self._spec.options), wire.LOADING_S, self._on_loaded)

    def close(self) -> None:
        if link := self._link:
            self._link = None
            link.close()

    def restart(self, trace: Trace) -> None:
        super().restart(trace)
        self._runs.clear()
        self._is_ready, self._waiting = False, 0
        self.waiting_for = f"Starting the detector {self._spec.name}."

    def interrupt(self) -> None:
        self._follows_gap = True

    def feed(self, values: Floats, ticks: Ticks) -> None:
        trace = self._trace
        if trace is not self._started_on and not self._is_asked and trace.rate_hz:
            self._started_on = trace
            self._ask(("start", trace.rate_hz), wire.LOADING_S, self._on_started)
        if not self._is_ready:
            self._follows_gap = False
            return
        if self._follows_gap or not self._runs:
            self._runs.append(_Run(self._follows_gap, self._owner.clock.now(), [], []))
            self._follows_gap = False
        self._runs[-1].values.append(values)
        self._runs[-1].ticks.append(ticks)
        self._waiting += len(ticks)
        if not self._is_asked:
            self._send_next()
        elif self._waiting > _MAX_WAITING:
            self._fail(f"It is too slow: {_MAX_WAITING:,} samples wait for it. Make it faster.")

    def _on_loaded(self, reply: wire.Reply) -> None:
        assert reply.loaded
        described = reply.loaded.model_dump(include={"package", "version", "options"})
        self._owner.describe_detector({"name": self._spec.name} | described)

    def _on_started(self, _: wire.Reply) -> None:
        if self._started_on is self._trace:
            self._is_ready, self.waiting_for = True, None

    def _send_next(self) -> None:
        run, trace = self._runs.popleft(), self._trace
        values, ticks = np.concatenate(run.values), np.concatenate(run.ticks)
        self._waiting -= len(ticks)
        request = "feed", run.follows_gap, values.tobytes(), (ticks / trace.tick_hz).tobytes()
        self._ask(request, HUNG_S, partial(self._on_found, trace, ticks, run.came_at))

    def _on_found(self, trace: Trace, ticks: Ticks, came_at: float, reply: wire.Reply) -> None:
        if trace is not self._trace:  # these stamps are of a clock that has restarted
            return
        for index, values in reply.found:
            self._owner.fire(self._cue(int(ticks[index]), cause="detector", values=values))
        self._judge_speed(came_at)
        if self._runs:
            self._send_next()

    def _judge_speed(self, came_at: float) -> None:
        now, max_age_ms = self._owner.clock.now(), self._owner.limits.max_age_ms
        took_ms = self.readings["detector_ms"] = (now - came_at) * 1e3
        self._late_answers = self._late_answers + 1 if took_ms > max_age_ms else 0
        if self._late_answers == 1:
            self._late_since = now
        elif self._late_answers >= _SLOW_ANSWERS and now - self._late_since > _SLOW_S:
            self._fail(
                f"It is too slow: its answers take {took_ms:.0f} ms, and max_age_ms is "
                f"{max_age_ms:g}. Make it faster, or raise that limit."
            )

    def _ask(
        self, request: wire.Request, timeout_s: float, then: Callable[[wire.Reply], None]
    ) -> None:
        def on_reply(reply: wire.Reply) -> None:
            self._is_asked = False
            if reply.problem:
                cause, remedy, field = reply.problem
                self._fail(f"{field}: {cause} {remedy}" if field else f"{cause} {remedy}")
            else:
                then(reply)

        if self._link:
            self._is_asked = True
            self._link.ask(request, timeout_s, partial(self._owner.safely, on_reply))

    def _fail(self, how: str) -> None:
        self._owner.finish(f"The detector {self._spec.name} failed. {how}".strip(), fault=True)
