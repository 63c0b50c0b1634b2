"""Runs a source as the engine would, and notes how it breaks the contract."""

import asyncio
import threading
from collections.abc import AsyncIterator, Callable, Iterator, Sequence
from contextlib import asynccontextmanager, contextmanager
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cagelink.engine.drivers import intake
from cagelink.engine.drivers.containment import contained
from cagelink.engine.drivers.loading import explain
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

_POLL_S = 0.005


class Breach(Exception):
    """The driver has broken the contract, or its device has failed, as the message says."""


def require(holds: object, breach: str) -> None:
    if not holds:
        raise Breach(breach)


class CheckingSink:
    """This sink makes the engine's own checks of each call, and keeps the stamps."""

    def __init__(self) -> None:
        self.clock: DeviceClock | None = None
        self.streams: dict[str, Stream] = {}
        self.announcements = self.calls = self.samples = 0
        self.capabilities: Capabilities | None = None
        self.controls = Controls()
        self.stamps: list[NDArray[np.int64]] = []
        self.last_block_at = 0.0
        self.fault: str | None = None
        self._thread = threading.get_ident()

    def connected(self, clock: DeviceClock, streams: Sequence[Stream], *, reset: bool) -> None:
        with self._checking():
            self.clock, checked = intake.read_announcement(clock, streams)
            self.streams = {stream.name: stream for stream in checked}
            self.announcements += 1

    def block(self, stream: str, counts: NDArray[Any], stamps: NDArray[np.int64]) -> None:
        with self._checking():
            known = self.streams.get(stream)
            layout = ((len(known.channels),), np.dtype(known.dtype)) if known else None
            tick_hz = self.clock.tick_hz if self.clock else 1
            stamps = intake.read_stamps(stream, counts, stamps, layout, tick_hz)
            if stream == "neural" and len(stamps):
                self.stamps.append(stamps)
                self.samples, self.last_block_at = self.samples + len(stamps), host_time()

    def confirmed(self, capabilities: Capabilities, controls: Controls) -> None:
        with self._checking():
            self.capabilities = intake.read_capabilities(capabilities)
            self.controls = intake.read_controls(controls)

    def status(self, status: Status) -> None:
        with self._checking():
            intake.read_status(status)

    def event(self, kind: str, stamp: int, details: dict[str, Any]) -> None:
        with self._checking():
            intake.read_event(kind, stamp, details)

    @contextmanager
    def _checking(self) -> Iterator[None]:
        self.calls += 1
        if threading.get_ident() != self._thread:
            self.fault = self.fault or "It called its sink from a thread of its own."
        try:
            yield
        except Exception as error:
            self.fault = self.fault or explain(error).removesuffix(" Tell its author.")


class Run:
    """A run is one call of a source's `run`. Each wait in it ends at the first fault."""

    def __init__(self, source: Source[Any], timeout_s: float) -> None:
        self.source, self.sink, self.timeout_s = source, CheckingSink(), timeout_s
        self.task = asyncio.create_task(self._run())

    async def _run(self) -> None:
        with contained():
            await self.source.run(self.sink)

    async def until(self, condition: Callable[[], object], breach: Callable[[], str]) -> None:
        deadline = host_time() + self.timeout_s
        while True:
            require(not self.sink.fault, self.sink.fault or "")
            if condition():
                return
            if self.task.done():
                raise Breach(self._why_ended())
            if host_time() > deadline:
                raise Breach(breach())
            await asyncio.sleep(_POLL_S)

    async def more_samples(self, count: int = 1, when: str = "") -> None:
        wanted = self.sink.samples + count
        breach = f"No samples came within {self.timeout_s:g} s{when}."
        await self.until(lambda: self.sink.samples >= wanted, lambda: breach)

    async def stream_for(self, seconds: float) -> None:
        end = host_time() + seconds
        await self.until(lambda: self.sink.last_block_at > end, lambda: "Its samples stopped.")

    async def cancel(self) -> None:
        was_running = self.task.cancel()
        await asyncio.wait([self.task], timeout=self.timeout_s)
        require(self.task.done(), f"It ran on for {self.timeout_s:g} s after it was cancelled.")
        error = None if self.task.cancelled() else self.task.exception()
        if error and not (was_running and isinstance(error, DriverError)):
            raise Breach(self._why_ended())

    def _why_ended(self) -> str:
        error = asyncio.CancelledError() if self.task.cancelled() else self.task.exception()
        if error is None:
            return "It had no more to give before the check was over."
        if isinstance(error, DriverError):
            return f"It failed: {error}"
        return f"It raised {error!r}, where users need a DriverError with a cause and a remedy."


@asynccontextmanager
async def running(source: Source[Any], timeout_s: float) -> AsyncIterator[Run]:
    run = Run(source, timeout_s)
    try:
        yield run
    except BaseException:
        run.task.cancel()
        await asyncio.wait([run.task], timeout=timeout_s)
        if run.task.done() and not run.task.cancelled():
            run.task.exception()  # the first breach is the one to tell
        raise
    await run.cancel()
    require(not run.sink.fault, run.sink.fault or "")
