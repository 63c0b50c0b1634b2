"""Takes one device's samples through its clock, then its rules, then recorder and viewers."""

import asyncio
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from cagelink.dsp.clock import Rebooted
from cagelink.engine.acquisition.calibrations import Calibrations
from cagelink.engine.acquisition.monitor import Monitor
from cagelink.engine.acquisition.timeline import Timeline
from cagelink.engine.drivers import intake
from cagelink.engine.drivers.containment import OnFault
from cagelink.engine.recording.open_recordings import BATCH_S
from cagelink.engine.recording.recorder import Recorder
from cagelink.models.events import Emit, Event, device_event
from cagelink.models.specs import DeviceSpec
from cagelink.runtime.deferred import defer
from cagelink_drivers import (
    DeviceClock,
    DriverError,
    Stream,
)


class Listener(Protocol):
    """A listener gets each block in the call that decoded it, and must neither wait nor raise."""

    def restart(self, timeline: Timeline, /) -> None:
        """The blocks from here on belong to this run of the device's clock."""

    def block(self, stream: str, counts: NDArray[Any], ticks: NDArray[np.int64]) -> None: ...


class Pipeline:
    """A pipeline times a device's blocks, gives them to its listeners, and records them."""

    def __init__(
        self, spec: DeviceSpec, recorder: Recorder, calibrations: Calibrations, emit: Emit
    ) -> None:
        self._calibrations = calibrations
        self.spec, self._recorder, self._emit = spec, recorder, emit
        self._layouts: dict[str, intake.Layout] = {}
        self._columns: list[int] | None = None  # as the montage arranges them
        self._listeners: tuple[Listener, ...] = ()
        self._batch_timer: asyncio.TimerHandle | None = None

    def begin(self, on_fault: OnFault) -> None:
        """Get ready for a new source. `on_fault` is told if its samples cannot be timed."""
        self._on_fault = on_fault
        self.announced: tuple[DeviceClock, tuple[Stream, ...]] | None = None
        self.timeline: Timeline | None = None
        self.monitor: Monitor | None = None

    def listen(self, listener: Listener, *, first: bool = False) -> None:
        self._listeners = (listener, *self._listeners) if first else (*self._listeners, listener)
        if self.timeline:
            listener.restart(self.timeline)

    def unlisten(self, listener: Listener) -> None:
        self._listeners = tuple(other for other in self._listeners if other is not listener)

    def announce(self, clock: DeviceClock, streams: tuple[Stream, ...], reset: bool) -> None:
        """Take what the source says on connecting, and restart if its samples cannot go on."""
        before, self.announced = self.announced, (clock, streams)
        if self.announced != before:
            self.restart("The device's rate, channels or gain changed.")
        elif reset:
            self.restart("The device restarted.")
        elif self.timeline:
            self.timeline.stamps.note_absence()

    def add_block(
        self, stream: str, counts: NDArray[Any], stamps: NDArray[np.int64], arrival: float
    ) -> bool:
        """Check a block and pass it on. Return whether it held neural samples."""
        if not (timeline := self.timeline):
            raise DriverError("The driver sent a block it had not announced. Tell its author.")
        layout = self._layouts.get(stream)
        stamps = intake.read_stamps(stream, counts, stamps, layout, timeline.stamps.tick_hz)
        if not len(stamps):
            return False
        if stream != "neural":
            ticks = timeline.stamps.place(stamps)
        else:
            left = arrival - self.spec.link_delay_ms / 1e3
            try:
                ticks = timeline.stamps.advance(stamps, left)
            except Rebooted:
                timeline = self.restart("The device restarted.")
                ticks = timeline.stamps.advance(stamps, left)
            if self._columns:
                counts = counts.take(self._columns, axis=1)
        for listener in self._listeners:
            listener.block(stream, counts, ticks)
        timeline.add(stream, counts, ticks)
        self._schedule_batch()
        return stream == "neural"

    def add_device_event(self, kind: str, stamp: int, details: dict[str, Any]) -> None:
        """Emit an event that the device has stamped, if its clock is known by now."""
        if (timeline := self.timeline) and timeline.stamps.last is not None:
            tick = int(timeline.stamps.place(np.array([stamp]))[0])
            details = details | {"device_time": tick}
            self._emit(device_event(self.spec.id, kind, details, timeline.host(tick)))

    def excuse_pause(self) -> None:
        if self.timeline:
            self.timeline.excuse_pause()

    def record_event(self, event: Event) -> None:
        if self._recorder.current:
            self._recorder.current.add_event(event)
            self._schedule_batch()

    def flush(self) -> None:
        """Time the waiting samples, and hand them to the recorder and the monitor."""
        if self._batch_timer:
            self._batch_timer.cancel()
            self._batch_timer = None
        try:
            batch = self.timeline.take() if self.timeline else {}
        except Exception as error:  # stamps that cannot be timed must not prevent a stop
            batch = {}
            self._on_fault(error)
        self._recorder.write(self.timeline.streams if self.timeline else {}, batch)
        for step in self.monitor.steps(batch) if self.monitor else ():
            defer(step)

    def _schedule_batch(self) -> None:
        if not self._batch_timer:
            self._batch_timer = asyncio.get_running_loop().call_later(BATCH_S, defer, self.flush)

    def split(self, reason: str) -> None:
        """Go on in a new recording, unless this one has no samples yet."""
        self.flush()
        if self._recorder.current and self._recorder.current.streams:
            self._recorder.split(reason)

    def restart(self, reason: str) -> Timeline:
        """Begin a new timeline for the announced streams, and a new recording if need be."""
        assert self.announced
        self.split(reason)
        (clock, streams), montage = self.announced, self.spec.montage
        arranged = {stream.name: montage.arrange(stream) for stream in streams}
        neural, self._columns = arranged["neural"]
        self.timeline = Timeline(
            clock, [stream for stream, _ in arranged.values()], montage.pairs_in(neural)
        )
        self.monitor = Monitor(self.timeline, self._calibrations)
        self._layouts = {s.name: ((len(s.channels),), np.dtype(s.dtype)) for s in streams}
        for listener in self._listeners:
            listener.restart(self.timeline)
        return self.timeline
