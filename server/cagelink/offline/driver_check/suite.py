"""Runs the checks on an event loop in another thread, which a faulty driver may block."""

import asyncio
import sys
import sysconfig
import threading
import traceback
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, wait
from typing import Any, Literal, NamedTuple

from cagelink.engine.drivers.containment import contained
from cagelink.offline.driver_check.checks import CHECKS
from cagelink.offline.driver_check.run import Breach
from cagelink.runtime.windows import engine_loop
from cagelink_drivers import Source

TIMEOUT_S = 30.0
# Looks are counted, not timed, so that a stall of the whole computer is not blamed on the driver.
_LOOK_S, _BLOCKED_LOOKS = 0.02, 12
_LEAVING_S = 5.0


class Finding(NamedTuple):
    check: str
    verdict: Literal["ok", "FAILED", "skipped"]
    text: str


class _WatchedLoop:
    def __init__(self) -> None:
        self.loop = engine_loop()
        self.blocked_at: str | None = None
        """Where the loop's thread was when it had last been blocked for too long."""
        self.is_stuck = False
        self._thread = threading.Thread(target=self._serve, name="driver check", daemon=True)
        self._thread.start()

    def _serve(self) -> None:
        try:
            self.loop.run_forever()
        finally:
            self.loop.close()

    def wait_for(self, work: Future[Finding], timeout_s: float) -> None:
        self.blocked_at = None
        while not (work.done() or self.is_stuck):
            turned, looks = threading.Event(), 0
            self.is_stuck = not self._thread.is_alive()
            if not self.is_stuck:
                self.loop.call_soon_threadsafe(turned.set)
            while not (self.is_stuck or turned.wait(_LOOK_S)):
                if (looks := looks + 1) == _BLOCKED_LOOKS:
                    self.blocked_at = self._place()
                self.is_stuck = looks > max(timeout_s / _LOOK_S, _BLOCKED_LOOKS)
            wait([work], _LOOK_S)

    def _place(self) -> str | None:
        """Return the innermost line that is not the standard library's."""
        if not (frame := sys._current_frames().get(self._thread.ident or 0)):
            return None
        library, stack = sysconfig.get_path("stdlib"), traceback.extract_stack(frame)
        own = [
            each
            for each in stack
            if not each.filename.startswith(library) or "site-packages" in each.filename
        ]
        return f"line {own[-1].lineno} of {own[-1].filename}"

    def close(self) -> None:
        """End what is left, so that the device is left closed even after Ctrl-C."""

        async def leave() -> None:
            if others := asyncio.all_tasks() - {asyncio.current_task()}:
                for task in others:
                    task.cancel()
                await asyncio.wait(others, timeout=_LEAVING_S)
            self.loop.stop()

        if not self.is_stuck:
            asyncio.run_coroutine_threadsafe(leave(), self.loop)
            self._thread.join(2 * _LEAVING_S)


def check_source(
    make: Callable[[], Source[Any]], names: Iterable[str] = CHECKS, timeout_s: float = TIMEOUT_S
) -> Iterator[Finding]:
    """Yield the finding of each check, which is given a new source from `make`."""
    watched, skipping = _WatchedLoop(), None
    try:
        for name in names:
            if skipping:
                yield Finding(name, "skipped", skipping)
                continue
            work = asyncio.run_coroutine_threadsafe(_check(name, make, timeout_s), watched.loop)
            watched.wait_for(work, timeout_s)
            blocked = (
                f"It blocked the event loop, which every cage shares, at {watched.blocked_at}."
            )
            if watched.is_stuck:
                text = blocked if watched.blocked_at else "It ended the event loop."
                finding, skipping = Finding(name, "FAILED", text), "The event loop is lost."
            elif name == "event loop" and watched.blocked_at:
                finding = Finding(name, "FAILED", blocked)
            else:
                finding = work.result()
            if name == "samples" and finding.verdict == "FAILED":
                skipping = skipping or "This needs sound samples."
            yield finding
    finally:
        watched.close()


async def _check(name: str, make: Callable[[], Source[Any]], timeout_s: float) -> Finding:
    try:
        with contained():
            return Finding(name, "ok", await CHECKS[name](make(), timeout_s) or "")
    except Breach as breach:
        return Finding(name, "FAILED", str(breach))
    except Exception as error:
        place = traceback.extract_tb(error.__traceback__)[-1]
        text = f"It raised {error!r}, at line {place.lineno} of {place.filename}."
        return Finding(name, "FAILED", text)
