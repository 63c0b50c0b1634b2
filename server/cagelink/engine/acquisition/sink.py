"""Receives the calls of a source, checks them, and passes each to the part that it concerns."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cagelink.engine.acquisition.pipeline import Pipeline
from cagelink.engine.acquisition.vitals import Vitals
from cagelink.engine.control.reconciler import Reconciler
from cagelink.engine.drivers import intake
from cagelink.engine.drivers.connection import Connection
from cagelink.engine.drivers.watchdog import SampleWatchdog
from cagelink.runtime import deadlines
from cagelink_drivers import (
    Capabilities,
    Controls,
    DeviceClock,
    Status,
    Stream,
    host_time,
)


@dataclass(eq=False)  # a driver may keep its sinks in a set
class SourceSink:
    """This is the `Sink` that a driver sees. A call that fails loses its device and no other."""

    _connection: Connection
    _watchdog: SampleWatchdog
    _pipeline: Pipeline
    _reconciler: Reconciler
    _vitals: Vitals

    def connected(self, clock: DeviceClock, streams: Sequence[Stream], *, reset: bool) -> None:
        self._guarded(self._on_connected, clock, streams, reset)

    def block(self, stream: str, counts: NDArray[Any], stamps: NDArray[np.int64]) -> None:
        if self._connection.accepts():  # as `_guarded`, less a call that a stimulus would wait for
            try:
                deadlines.meet(arrival := host_time())
                if self._pipeline.add_block(stream, counts, stamps, arrival):
                    self._watchdog.last_block_at = arrival
                if self._connection.tap.observer and len(stamps):
                    self._show((stream, counts, stamps))
            except Exception as error:
                self._connection.fail(error)

    def status(self, status: Status) -> None:
        self._guarded(self._on_status, status)

    def confirmed(self, capabilities: Capabilities, controls: Controls) -> None:
        self._guarded(self._on_confirmed, capabilities, controls)

    def event(self, kind: str, stamp: int, details: dict[str, Any]) -> None:
        self._guarded(self._on_event, kind, stamp, details)

    def _guarded(self, handle: Callable[..., None], *arguments: Any) -> None:
        if self._connection.accepts():
            try:
                handle(*arguments)
            except Exception as error:
                self._connection.fail(error)

    def _on_connected(self, clock: DeviceClock, streams: Sequence[Stream], reset: bool) -> None:
        self._pipeline.announce(*intake.read_announcement(clock, streams), reset)
        self._connection.on_connected()

    def _on_status(self, status: Status) -> None:
        self._vitals.update(status := intake.read_status(status))
        self._show(status)

    def _on_confirmed(self, capabilities: Capabilities, controls: Controls) -> None:
        capabilities = intake.read_capabilities(capabilities)
        controls, channel = intake.read_controls(controls), self._connection.commands
        before = channel.controls
        if before is not None and before != controls.model_copy(update={"mode": before.mode}):
            self._pipeline.split("The device's settings changed.")
        channel.on_confirmed(controls)
        self._reconciler.on_confirmed(capabilities)
        self._show(controls)

    def _on_event(self, kind: str, stamp: int, details: dict[str, Any]) -> None:
        stamp, details = intake.read_event(kind, stamp, details)
        self._pipeline.add_device_event(kind, stamp, details)
        self._show((kind, stamp, details))

    def _show(self, what: object) -> None:
        """Pass what was accepted to whoever watches the device's packets."""
        if observer := self._connection.tap.observer:
            observer.on_handed(what)
