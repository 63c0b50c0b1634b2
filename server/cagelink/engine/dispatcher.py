"""Gives each command to the service that handles it."""

import asyncio
import inspect
from collections.abc import AsyncIterator, Callable, Iterable
from contextlib import asynccontextmanager
from typing import Any, Protocol

from cagelink.errors import Unavailable
from cagelink.ipc import messages  # noqa: F401, importing the commands fills BY_NAME
from cagelink.ipc.command import BY_NAME, Command, Edit, Handler, ItemEdit, ReplyT, require_in_time


class Service(Protocol):
    """A part of the engine that carries out commands."""

    def handlers(self) -> list[Handler]: ...


class ChangeLock:
    """Lets one change of the node's set-up run at a time, and none once it shuts down."""

    def __init__(self) -> None:
        self._lock, self._is_closed = asyncio.Lock(), False

    @asynccontextmanager
    async def held(self) -> AsyncIterator[None]:
        async with self._lock:
            if self._is_closed:
                raise Unavailable("The server is shutting down.", "Try again after its restart.")
            yield

    async def close(self) -> None:
        """Refuse every change that has not begun, and wait for the one that has."""
        self._is_closed = True
        async with self._lock:
            pass


class Dispatcher:
    """Runs commands as their classes demand. A command without exactly one handler is a bug.

    `on_edited` is told the route, such as `outputs/led`, of each item that is changed or removed.
    """

    def __init__(
        self, services: Iterable[Service], lock: ChangeLock, on_edited: Callable[[str], None]
    ) -> None:
        handlers = [handler for service in services for handler in service.handlers()]
        handled = [handler.command for handler in handlers]
        if wrong := [name for name, command in BY_NAME.items() if handled.count(command) != 1]:
            raise TypeError(f"Each of these commands needs one handler: {', '.join(wrong)}.")
        self._handlers = {handler.command: handler for handler in handlers}
        self._lock, self._on_edited = lock, on_edited

    async def handle(self, command: Command[ReplyT]) -> ReplyT:
        require_in_time(command.expires_at)
        if check := self._handlers[type(command)].check:
            await check(command)
        if not command.is_exclusive:
            return await self._run(command)
        async with self._lock.held():
            require_in_time(command.expires_at)
            if isinstance(command, Edit):
                await command.require_current(self.handle)
            reply: ReplyT = await self._run(command)
            if isinstance(command, ItemEdit):
                self._on_edited(f"{command.collection}/{command.id}")
            return reply

    async def _run(self, command: Command[ReplyT]) -> ReplyT:
        outcome: Any = self._handlers[type(command)].handle(command)
        reply: ReplyT = await outcome if inspect.isawaitable(outcome) else outcome
        return reply
