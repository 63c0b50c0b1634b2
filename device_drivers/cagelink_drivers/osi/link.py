"""Connect to a receiver over TCP."""

import asyncio
from collections import deque
from contextlib import AsyncExitStack, suppress
from dataclasses import dataclass, field
from typing import Self

from cagelink_drivers import DriverError, host_time
from cagelink_drivers.osi.lwdaq import BARRIER, GOODBYE, Framer, Kind, Request
from cagelink_drivers.transports import Connection, Tcp

TIMEOUT_S = 5.0  # the vendor's
_PARTING_S = 1.0


class Dropped(DriverError):
    """The connection has ended. The receiver itself may be well."""


@dataclass
class _Asked:
    request: Request
    at: float
    done: asyncio.Future[list[bytes]]
    replies: list[bytes] = field(default_factory=list)


class ReceiverLink:
    """The link to a receiver is one TCP connection, whose requests are answered in turn."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.failure: DriverError | None = None
        self._connection: Connection
        self._open = AsyncExitStack()
        self._framer = Framer()
        self._asked: deque[_Asked] = deque()

    @classmethod
    async def open(cls, host: str, port: int, timeout_s: float = TIMEOUT_S) -> Self:
        link, tcp = cls(f"{host}:{port}"), Tcp(host=host, port=port)
        try:
            async with asyncio.timeout(timeout_s):
                opening = tcp.open(link._on_bytes, link._on_lost, name="receiver")
                link._connection = await link._open.enter_async_context(opening)
        except TimeoutError as error:
            raise DriverError(
                f"No receiver answers at {link.name}. Check its power, cable and address."
            ) from error
        return link

    @property
    def behind_s(self) -> float:
        """How long the oldest request has waited, and the delays that are still to be run."""
        if not self._asked:
            return 0.0
        return host_time() - self._asked[0].at + self.delays_s

    @property
    def delays_s(self) -> float:
        return sum(asked.request.delays_s for asked in self._asked)

    def send(self, request: Request) -> asyncio.Future[list[bytes]]:
        """Write a request in one piece, so that nothing comes between a selection and its use."""
        assert request.replies
        if self.failure:
            raise self.failure
        done: asyncio.Future[list[bytes]] = asyncio.get_running_loop().create_future()
        done.add_done_callback(lambda _: done.cancelled() or done.exception())  # few are awaited
        self._asked.append(_Asked(request, host_time(), done))
        with suppress(DriverError):  # the loss fails `done`
            self._connection.send(request.content)
        return done

    async def ask(self, request: Request, timeout_s: float = TIMEOUT_S) -> list[bytes]:
        done = self.send(request)
        await asyncio.wait([done], timeout=timeout_s)
        if not done.done():
            self._abort(
                Dropped(
                    f"The receiver at {self.name} does not reply. It serves one program at a "
                    "time: close any other, and check its socket and cable."
                )
            )
        return done.result()

    async def close(self) -> None:
        async with self._open:
            has_parted = False
            try:
                with suppress(DriverError):
                    # An implant's last order to stop may still be on its way.
                    await self.ask(BARRIER, _PARTING_S)
                    self._connection.send(GOODBYE)
                    has_parted = True
            finally:
                if not has_parted:
                    self._abort(self._dropped())

    def _on_bytes(self, data: bytes) -> None:
        try:
            for kind, content in self._framer.feed(data):
                if kind != Kind.REPLY or not self._asked or not content:
                    raise DriverError(f"{self.name} replies out of turn. Check host and port.")
                asked = self._asked[0]
                asked.replies.append(content)
                if len(asked.replies) == asked.request.replies:
                    self._asked.popleft().done.set_result(asked.replies)
        except DriverError as error:
            self._abort(error)

    def _on_lost(self, problem: str) -> None:
        self._fail(self._dropped())

    def _dropped(self) -> Dropped:
        return Dropped(f"The receiver at {self.name} hung up. Check its power and cable.")

    def _abort(self, failure: DriverError) -> None:
        self._fail(failure)
        self._connection.abort()  # or a stimulus could be delivered when it is long overdue

    def _fail(self, failure: DriverError) -> None:
        self.failure = self.failure or failure
        while self._asked:
            self._asked.popleft().done.set_exception(self.failure)
