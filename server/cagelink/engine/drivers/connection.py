"""Keeps one source connected, for ever."""

import asyncio
import logging
import threading
from typing import Any

from cagelink.engine.drivers import intake
from cagelink.engine.drivers.command_channel import CommandChannel
from cagelink.engine.drivers.containment import contained, on_driver_fault
from cagelink.engine.drivers.loading import explain
from cagelink.engine.drivers.watchdog import SampleWatchdog
from cagelink.models.events import Emit, LinkEvent
from cagelink.models.views import LinkState
from cagelink.runtime.backoff import Backoff
from cagelink_drivers import DriverError, Sink, Source, host_time
from cagelink_drivers.transports.tap import Tap, device_tap

log = logging.getLogger(__name__)

_FIRST_RETRY_S, _MAX_RETRY_S = 0.25, 5.0
_STEADY_S = 3.0  # a connection that lasted this long resets the back-off
QUIET_S = 1.5  # with no block for this long, a device is not shown as streaming
_CLOSING_S = 10.0


class Connection:
    """A connection runs one source, and runs it again whenever it fails. Its states are:

    - `connecting`: the first attempt has not yet announced its streams.
    - `connected`: an attempt has announced them, but no block has come for `QUIET_S`.
    - `streaming`: blocks are coming.
    - `lost`: the attempt failed or fell silent, as `problem` says. Another follows, with back-off.
    - `ended`: the source returned by itself, as a replay does, and is not run again.
    """

    def __init__(
        self, device: str, source: Source[Any], watchdog: SampleWatchdog, emit: Emit
    ) -> None:
        self._device, self.source, self._watchdog, self._emit = device, source, watchdog, emit
        self._loop, self._thread = asyncio.get_running_loop(), threading.get_ident()
        self._faulty = self._fell_silent = False
        self._state: LinkState = "connecting"
        self._connected_at = 0.0
        self._attempt: asyncio.Task[None] | None = None
        self._abandoned: asyncio.Future[str] = self._loop.create_future()
        self.commands = CommandChannel(source, watchdog, self.fail)
        self.problem: str | None = None
        self.tap = Tap()

    def start(self, sink: Sink) -> None:
        """Begin to run the source, which hands all that it has to this sink."""
        self._supervising = asyncio.create_task(self._supervise(sink))

    @property
    def state(self) -> LinkState:
        flowing = host_time() - self._watchdog.last_block_at < QUIET_S
        return "streaming" if flowing and self._state == "connected" else self._state

    def accepts(self) -> bool:
        """Return whether a call from the source may be acted on.

        After a fault none may until the next attempt: blocks that follow a refused announcement
        would be stored under the old scale.
        """
        if threading.get_ident() != self._thread:
            fault = "The driver called its sink from a thread of its own. Tell its author."
            self._loop.call_soon_threadsafe(self.fail, DriverError(fault))
            return False
        return not self._faulty

    def on_connected(self) -> None:
        self._connected_at = host_time()
        self._change("connected", None)

    def fail(self, error: BaseException) -> None:
        """End this attempt for a fault of the driver."""
        if not self._faulty and not isinstance(error, DriverError):
            log.error("%s: the driver failed", self._device, exc_info=error)
        self._faulty = True
        self.abandon(explain(error))

    def abandon(self, problem: str) -> None:
        """Give up this attempt and make a new one."""
        if self._attempt and not self._abandoned.done():
            self._abandoned.set_result(problem)
            self._attempt.cancel()

    def check_silence(self) -> None:
        """Give up the attempt if its samples are overdue."""
        has_sent = self._watchdog.last_block_at >= self._connected_at
        timeout_s = self.source.silence_timeout_s if has_sent else self.source.first_data_timeout_s
        silent_s = self._watchdog.silent_s(self._connected_at)
        if self._state == "connected" and timeout_s and silent_s > timeout_s:
            self._fell_silent = has_sent
            self.abandon(
                f"No samples came for {timeout_s:g} s. Check the device's battery and range."
            )

    async def close(self) -> None:
        self._supervising.cancel()
        self.commands.on_lost()
        if self._attempt:
            self._attempt.cancel()
            await asyncio.wait([self._attempt], timeout=_CLOSING_S)
        self._faulty = True  # a source that lingers must not feed the device beside its successor

    async def _supervise(self, sink: Sink) -> None:
        backoff = Backoff(_FIRST_RETRY_S, _MAX_RETRY_S)
        while True:
            self._abandoned, self._faulty = self._loop.create_future(), False
            self._fell_silent = False
            attempt = self._attempt = asyncio.create_task(self._run_source(sink))
            await self._until_over(attempt)
            quiet_by_design = self._watchdog.is_paused
            self.commands.on_lost()
            error = None if attempt.cancelled() else attempt.exception()
            abandoned_because = self._abandoned.result() if self._abandoned.done() else None
            if not (error or attempt.cancelled() or abandoned_because):
                self._change("ended", None)
                return
            alive_at = host_time() if quiet_by_design else self._watchdog.last_block_at
            was_steady = self._state == "connected" and alive_at - self._connected_at > _STEADY_S
            # A device at the edge of range returns for moments, which a back-off would miss.
            if was_steady or self._fell_silent:
                backoff.reset()
            problem = abandoned_because or explain(error or asyncio.CancelledError())
            if problem != self.problem:
                expected = isinstance(error, DriverError)
                log.warning("%s: %s", self._device, problem, exc_info=None if expected else error)
            self._change("lost", problem)
            await asyncio.sleep(backoff.wait_s)
            backoff.increase()

    async def _run_source(self, sink: Sink) -> None:
        on_driver_fault.set(self.fail)
        device_tap.set(self.tap)
        with contained():
            intake.require_timeout(self.source.first_data_timeout_s)
            intake.require_timeout(self.source.silence_timeout_s)
            self.commands.capabilities()
            await self.source.run(sink)

    async def _until_over(self, attempt: asyncio.Task[None]) -> None:
        either: list[asyncio.Future[Any]] = [attempt, self._abandoned]
        await asyncio.wait(either, return_when=asyncio.FIRST_COMPLETED)
        while not attempt.done() and not (await asyncio.wait([attempt], timeout=_CLOSING_S))[0]:
            self._faulty = True  # it has ignored its cancellation
            self.commands.on_lost()
            self._change("lost", self._abandoned.result())
            attempt.cancel()

    def _change(self, state: LinkState, problem: str | None) -> None:
        if state != self._state:
            self._emit(LinkEvent(self._device, state, problem))
        self._state, self.problem = state, problem
