"""Keeps one source connected, for ever."""

import asyncio
import logging
from collections.abc import Callable
from typing import Any

from cagelink.engine.drivers import explain
from cagelink.engine.events import Emit, Event
from cagelink.engine.views import LinkState
from cagelink_drivers import DriverError, Sink, Source, host_time

log = logging.getLogger(__name__)

_FIRST_RETRY_S, _LAST_RETRY_S = 0.25, 5.0
_STEADY_S = 3.0  # a connection that lasted this long resets the back-off
_QUIET_S = 1.5  # with no block for this long, a device is not shown as streaming
_CLOSING_S = 10.0


class Connection:
    def __init__(
        self, device: str, source: Source[Any], sink: Sink, emit: Emit, lost: Callable[[], None]
    ) -> None:
        self._lost = lost
        self._expecting_since: float | None = 0.0
        self._device, self.source, self._sink, self._emit = device, source, sink, emit
        self._state: LinkState = "connecting"
        self._connected_at = 0.0
        self._attempt: asyncio.Task[None] | None = None
        self._abandoned_because: str | None = None
        self._supervising = asyncio.create_task(self._supervise())
        self.problem: str | None = None
        self.last_block_at = -float("inf")

    @property
    def state(self) -> LinkState:
        flowing = self._state == "connected" and host_time() - self.last_block_at < _QUIET_S
        return "streaming" if flowing else self._state

    def established(self) -> None:
        self._connected_at = host_time()
        self._change("connected", None)

    def expect_samples(self, expected: bool) -> None:
        if not expected:
            self._expecting_since = None
        elif self._expecting_since is None:
            self._expecting_since = host_time()

    def abandon(self, problem: str) -> None:
        """Give up this attempt and make a new one."""
        if self._attempt and not self._abandoned_because:
            self._abandoned_because = problem
            self._attempt.cancel()

    def check_silence(self) -> None:
        if self._expecting_since is None:
            return
        has_sent = self.last_block_at >= self._connected_at
        patience = self.source.silence_timeout_s if has_sent else self.source.first_data_timeout_s
        silent_s = host_time() - max(self.last_block_at, self._connected_at, self._expecting_since)
        if self._state == "connected" and patience and silent_s > patience:
            self.abandon(
                f"No samples came for {patience:g} s. Check the device's battery and range."
            )

    async def close(self) -> None:
        self._supervising.cancel()
        self._lost()
        if self._attempt:
            self._attempt.cancel()
            await asyncio.wait([self._attempt], timeout=_CLOSING_S)

    async def _supervise(self) -> None:
        retry_s = _FIRST_RETRY_S
        while True:
            self._abandoned_because = None
            attempt = self._attempt = asyncio.create_task(self.source.run(self._sink))
            await asyncio.wait([attempt])
            quiet_by_design = self._expecting_since is None
            self._lost()
            error = None if attempt.cancelled() else attempt.exception()
            if not error and not attempt.cancelled():
                self._change("ended", None)
                return
            alive_at = host_time() if quiet_by_design else self.last_block_at
            if self._state == "connected" and alive_at - self._connected_at > _STEADY_S:
                retry_s = _FIRST_RETRY_S
            problem = self._abandoned_because or explain(error or asyncio.CancelledError())
            if problem != self.problem:
                expected = isinstance(error, DriverError)
                log.warning("%s: %s", self._device, problem, exc_info=None if expected else error)
            self._change("lost", problem)
            await asyncio.sleep(retry_s)
            retry_s = min(2 * retry_s, _LAST_RETRY_S)

    def _change(self, state: LinkState, problem: str | None) -> None:
        if state != self._state:
            self._emit(Event(self._device, "link", {"state": state, "problem": problem}))
        self._state, self.problem = state, problem
