"""The way of one device's samples: clock, then rules, then recorder and viewers."""

import asyncio
import logging
from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from cagelink.dsp.clock import Rebooted
from cagelink.engine import deadlines
from cagelink.engine.chores import in_turn
from cagelink.engine.connection import Connection
from cagelink.engine.control.remote import Remote
from cagelink.engine.drivers import explain
from cagelink.engine.events import Emit, Event
from cagelink.engine.monitor import Monitor
from cagelink.engine.recorder import Recorder
from cagelink.engine.recording import BATCH_S
from cagelink.engine.specs import DeviceSpec
from cagelink.engine.timeline import Timeline
from cagelink.engine.views import DeviceView, StreamView
from cagelink.engine.vitals import Vitals
from cagelink_drivers import (
    Capabilities,
    Controls,
    DeviceClock,
    DriverError,
    Source,
    Status,
    Stream,
    host_time,
)
from cagelink_drivers.plausible import require_plausible

log = logging.getLogger(__name__)


class Listener(Protocol):
    """Hears each block in the call that decoded it. Must neither wait nor raise."""

    def restart(self, timeline: Timeline, /) -> None:
        """The blocks from here on belong to this run of the device's clock."""

    def block(self, stream: str, counts: NDArray[Any], ticks: NDArray[np.int64]) -> None: ...


class Device:
    """The sink of its source."""

    def __init__(
        self, spec: DeviceSpec, source: Source[Any], recorder: Recorder, remote: Remote, emit: Emit
    ) -> None:
        self.spec, self.recorder, self.remote, self._emit = spec, recorder, remote, emit
        self._layouts: dict[str, tuple[tuple[int], np.dtype[Any]]] = {}
        self._order: list[int] | None = None
        self._listeners: tuple[Listener, ...] = ()
        self._batch_timer: asyncio.TimerHandle | None = None
        self._connect(source)

    def _connect(self, source: Source[Any]) -> None:
        self.timeline: Timeline | None = None
        self.announced: tuple[DeviceClock, tuple[Stream, ...]] | None = None
        self.vitals = Vitals()
        self.monitor: Monitor | None = None
        self.connection = Connection(self.spec.id, source, self, self._emit, self.remote.lost)
        self.remote.attach(self.connection)

    def listen(self, listener: Listener, *, first: bool = False) -> None:
        self._listeners = (listener, *self._listeners) if first else (*self._listeners, listener)
        if self.timeline:
            listener.restart(self.timeline)

    def unlisten(self, listener: Listener) -> None:
        self._listeners = tuple(other for other in self._listeners if other is not listener)

    def connected(self, clock: DeviceClock, streams: Sequence[Stream], *, reset: bool) -> None:
        if "neural" not in (stream.name for stream in streams):
            self.connection.abandon("The driver has no stream named 'neural'. Tell its author.")
            return
        try:
            require_plausible(clock, streams)
        except DriverError as error:
            self.connection.abandon(str(error))
            return
        before, self.announced = self.announced, (clock, tuple(streams))
        if self.announced != before:
            self._restart("The device's rate, channels or gain changed.")
        elif reset:
            self._restart("The device restarted.")
        self.connection.established()

    def block(self, stream: str, counts: NDArray[Any], stamps: NDArray[np.int64]) -> None:
        deadlines.meet(arrival := host_time())
        try:
            self._accept(stream, counts, stamps, arrival)
        except Exception as error:
            log.exception("%s: a block was refused", self.spec.id)
            self.connection.abandon(explain(error))

    def status(self, status: Status) -> None:
        self.vitals.update(status)

    def confirmed(self, capabilities: Capabilities, controls: Controls) -> None:
        before = self.remote.controls
        differs = before is not None and before != controls.model_copy(update={"mode": before.mode})
        if differs:
            self._split("The device's settings changed.")
        self.remote.confirmed(capabilities, controls)

    def event(self, kind: str, stamp: int, details: dict[str, Any]) -> None:
        if (timeline := self.timeline) and timeline.stamps.last is not None:
            tick = int(timeline.stamps.place(np.array([stamp]))[0])
            self._emit(
                Event(self.spec.id, kind, details | {"device_time": tick}, timeline.host(tick))
            )

    def record_event(self, event: Event) -> None:
        if self.recorder.current:
            self.recorder.current.add_event(event)
            self._schedule_batch()

    def flush(self) -> None:
        if self._batch_timer:
            self._batch_timer.cancel()
            self._batch_timer = None
        batch = self.timeline.take() if self.timeline else {}
        self.recorder.write(self.timeline.streams if self.timeline else {}, batch)
        for step in self.monitor.steps(batch) if self.monitor else ():
            in_turn(step)

    def stop_recording(self, reason: str, *, by_limit: bool = False) -> str | None:
        """Gives the id of the recording that was running."""
        self.flush()
        recording = self.recorder.current
        self.recorder.stop(reason, by_limit=by_limit)
        return recording.id if recording else None

    async def change(self, spec: DeviceSpec, source: Source[Any]) -> None:
        before, reason = self.spec, "The device's settings or subject changed."
        if (spec.driver, spec.options) != (before.driver, before.options):
            await self.close()
            if (spec.driver, source.claim()) != (before.driver, self.connection.source.claim()):
                self.remote.forget()
            self.spec = spec
            self._connect(source)
        self.flush()
        self.spec = spec
        if spec.subject != before.subject:
            self.recorder.count_anew()
        self.recorder.split(reason)
        if self.announced and (spec.montage, spec.link_delay_ms) != (
            before.montage,
            before.link_delay_ms,
        ):
            self._restart(reason)

    async def close(self) -> None:
        await self.connection.close()
        self.flush()

    def view(self) -> DeviceView:
        timeline, recording, state = self.timeline, self.recorder.current, self.connection.state
        if recording and recording.failure:
            recording = None
        streams = (
            [
                StreamView.model_construct(
                    name=name,
                    channels=info.channels,
                    pairs=info.pairs,
                    rate_hz=timeline.rate_hz(name),
                    nominal_rate_hz=info.nominal_rate_hz,
                )
                for name, info in timeline.streams.items()
            ]
            if timeline
            else []
        )
        monitor = self.monitor if state == "streaming" else None
        return DeviceView(
            **vars(self.spec),
            **self.vitals.fields(),
            quality=monitor.quality if monitor else (),
            brain_state=monitor.brain_state if monitor else None,
            seizing=bool(monitor and monitor.seizing),
            limit_reached=self.recorder.limit_reached,
            capabilities=self.remote.capabilities,
            controls=self.remote.controls,
            wanted=self.remote.wanted,
            pending=self.remote.pending,
            control_problem=self.remote.problem,
            impedance_kohm=self.remote.impedance_kohm,
            state=state,
            problem=self.connection.problem,
            streams=streams,
            loss_percent=timeline.loss_percent if timeline and state == "streaming" else None,
            recording=recording.id if recording else None,
            recorded_s=recording.writer.committed_us / 1e6 if recording else None,
            latest_recording=self.recorder.latest,
            recording_wanted=self.recorder.wanted,
            recording_problem=self.recorder.problem,
        )

    def _accept(
        self, stream: str, counts: NDArray[Any], stamps: NDArray[np.int64], arrival: float
    ) -> None:
        timeline = self.timeline
        layout = self._layouts.get(stream)
        if not timeline or layout != (counts.shape[1:], counts.dtype) or len(counts) != len(stamps):
            raise DriverError(
                f"The driver sent a {stream} block it had not announced. Tell its author."
            )
        if not len(stamps):
            return
        if stream != "neural":
            ticks = timeline.stamps.place(stamps)
        else:
            left = arrival - self.spec.link_delay_ms / 1e3
            try:
                ticks = timeline.stamps.advance(stamps, left)
            except Rebooted:
                timeline = self._restart("The device restarted.")
                ticks = timeline.stamps.advance(stamps, left)
            self.connection.last_block_at = arrival
            if self._order:
                counts = counts.take(self._order, axis=1)
        for listener in self._listeners:
            listener.block(stream, counts, ticks)
        timeline.add(stream, counts, ticks)
        self._schedule_batch()

    def _schedule_batch(self) -> None:
        if not self._batch_timer:
            self._batch_timer = asyncio.get_running_loop().call_later(BATCH_S, in_turn, self.flush)

    def _split(self, reason: str) -> None:
        self.flush()
        if self.recorder.current and self.recorder.current.streams:
            self.recorder.split(reason)

    def _restart(self, reason: str) -> Timeline:
        assert self.announced
        self._split(reason)
        (clock, streams), montage = self.announced, self.spec.montage
        arranged = {stream.name: montage.arrange(stream) for stream in streams}
        neural, self._order = arranged["neural"]
        self.timeline = Timeline(
            clock, [stream for stream, _ in arranged.values()], montage.pairs_in(neural)
        )
        self.monitor = Monitor(self.timeline)
        self._layouts = {s.name: ((len(s.channels),), np.dtype(s.dtype)) for s in streams}
        for listener in self._listeners:
            listener.restart(self.timeline)
        return self.timeline
