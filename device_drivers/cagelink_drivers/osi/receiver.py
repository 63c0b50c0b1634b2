"""Read one receiver for all the devices on it."""

import asyncio
import socket
from collections import deque
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from typing import TypeAlias

from cagelink_drivers import DriverError, host_time
from cagelink_drivers.osi import lwdaq
from cagelink_drivers.osi.instructions import Answer, Answers
from cagelink_drivers.osi.link import TIMEOUT_S, Dropped, ReceiverLink
from cagelink_drivers.osi.messages import TICK_HZ, Decoder, Messages
from cagelink_drivers.osi.options import ReceiverOptions
from cagelink_drivers.osi.pacing import Pacer
from cagelink_drivers.transports.replay import current_replay
from cagelink_drivers.transports.tap import Tap, current_tap, device_tap

Listener: TypeAlias = Callable[[Messages, list[Answer]], None]

# Both outlast the engine's longest back-off, so a device that is tried again misses nothing.
_LINGER_S = 8.0
_HISTORY_TICKS = 8 * TICK_HZ
_RESUMING_S = 2.0
_LONGEST_JUMP_TICKS = 2 * TICK_HZ  # a longer one cannot be told from a restart
_PROBE_BYTES, _MAX_PROBE_BYTES = 60, 2**15  # 60 is whole messages of every length
_FIRST_WITH_FILL = 90  # version
_FILL = lwdaq.read_register(lwdaq.Register.FILL)

_receivers: dict[tuple[str, int], "Receiver"] = {}


class Receiver:
    """A receiver is read by one task for one run of its clock.

    The task outlives the device that started it.
    """

    def __init__(self, host: str, where: ReceiverOptions) -> None:
        self.where, self._host = where, host
        self.link: ReceiverLink
        self.hardware = 0
        self.first_tick = self.until = 0
        self.users = 0
        self.ending = False
        self.ready = asyncio.Event()
        self.listeners: list[Listener] = []
        self.taken: set[str] = set()
        self.tap = Tap()
        self.failure: Exception = DriverError("The connection to the receiver was closed.")
        self._history: deque[Messages] = deque()
        self._answers = Answers()
        self._reading = lwdaq.Reading(where.address)
        self._linger_until = 0.0
        self._ender: asyncio.TimerHandle | None = None
        self.task = asyncio.create_task(self._run())

    def recent(self) -> Messages:
        return Messages.join(list(self._history), self._history[-1].until)

    def linger(self) -> None:
        """Keep the connection open for a while.

        A silent animal's device will be back, and a reset would split its recording.
        """
        self._linger_until = host_time() + _LINGER_S

    def hold(self) -> None:
        self.users += 1
        if self._ender:
            self._ender.cancel()

    async def release(self) -> None:
        self.users -= 1
        if self.users:
            return
        if not self.ending and (left_s := self._linger_until - host_time()) > 0:
            self._ender = asyncio.get_running_loop().call_later(left_s, self._end)
        else:
            self._end()
            await asyncio.wait([self.task])

    def _end(self) -> None:
        if not self.ending:  # a second cancellation would interrupt the closing
            self.ending = True
            self.task.cancel()

    async def _run(self) -> None:
        device_tap.set(self.tap)
        try:
            self.link = await ReceiverLink.open(self._host, self.where.port)
            try:
                await self._follow(*await self._start())
            finally:
                self.ending = True
                await self.link.close()
        except Exception as error:
            self.failure = error
        finally:
            self.ending = True
            self.ready.set()

    async def _start(self) -> tuple[int, int]:
        """Start the receiver, and return its version and payload, which only its stream shows."""
        identify = lwdaq.read_register(lwdaq.Register.HARDWARE)
        self.hardware = (await self.link.ask(lwdaq.reset(self.where.address) + identify))[0][0]
        probe, size = Decoder(), _PROBE_BYTES
        while probe.version is None or probe.payload is None:
            if size > _MAX_PROBE_BYTES:
                raise self._no_clock()
            probe.feed((await self.link.ask(self._reading.of(size)))[1])
            size *= 2
        await self.link.ask(lwdaq.start(self.where.address, probe.version))
        return probe.version, probe.payload

    async def _follow(self, version: int, payload: int) -> None:
        decoder, pacer = Decoder(payload), Pacer(4 + payload, host_time())
        fill = 0 if version >= _FIRST_WITH_FILL else None
        unclocked = 0
        while True:
            count, longest_s = pacer.size(fill, host_time())
            request = self._reading.of(count * (4 + payload))
            replies = await self._read(request if fill is None else request + _FILL, longest_s)
            fill = None if fill is None else replies[2][0]
            jumped = decoder.damage.jumped_ticks
            messages = decoder.feed(replies[1])
            if decoder.damage.set_backs or (
                decoder.damage.jumped_ticks - jumped > _LONGEST_JUMP_TICKS
            ):
                raise DriverError(
                    f"The clock of the receiver at {self.link.name} started over. "
                    "Check its power, and that no other program uses it."
                )
            if decoder.first_tick is not None and messages.until > self.until:
                self.first_tick, unclocked = decoder.first_tick, 0
                await self._publish(messages)
            elif (unclocked := unclocked + len(replies[1])) > 2 * _MAX_PROBE_BYTES:
                raise self._no_clock()
            pacer.observe(count, (self.until - self.first_tick) / TICK_HZ, host_time())

    async def _read(self, request: lwdaq.Request, longest_s: float) -> list[bytes]:
        """Read, and reconnect once if the link drops: the receiver's buffer covers the pause."""
        try:
            return await self.link.ask(request, TIMEOUT_S + longest_s)
        except Dropped:
            await self.link.close()
            self.link = await ReceiverLink.open(self._host, self.where.port, _RESUMING_S)
            return await self.link.ask(request, _RESUMING_S + longest_s)

    async def _publish(self, messages: Messages) -> None:
        self._history.append(messages)
        while self._history[0].until < messages.until - _HISTORY_TICKS:
            self._history.popleft()
        answers = self._answers.feed(messages)
        for listener in tuple(self.listeners):
            if listener in self.listeners:
                listener(messages, answers)
                await asyncio.sleep(0)  # another cage's rule need not wait for a whole room
        self.until = messages.until  # only now, or a backlog would pass for an animal's silence
        self.ready.set()

    def _no_clock(self) -> DriverError:
        return DriverError(
            f"{self.link.name} sends no clock messages. "
            f"Check that a receiver is on socket {self.where.socket}."
        )


@asynccontextmanager
async def join(where: ReceiverOptions, *claims: str) -> AsyncIterator[Receiver]:
    """Share a receiver.

    The first to join resets it, and the last to leave closes the connection.
    """
    replay, tap = current_replay.get(), current_tap()
    # A replay must not join the real receiver.
    key = f"capture-{id(replay)}" if replay else await _resolve(where), where.port
    while (receiver := _receivers.get(key)) and receiver.ending and not receiver.task.done():
        await asyncio.wait([receiver.task])
    if receiver is None or receiver.task.done():
        receiver = _receivers[key] = Receiver(key[0], where)
    if receiver.where.address != where.address:
        raise DriverError(
            f"{where.host} is being read on socket {receiver.where.socket}, branch "
            f"{receiver.where.branch}. Give all its devices the same socket and branch."
        )
    if twice := receiver.taken.intersection(claims):
        raise DriverError(f"Another device has {min(twice)} of {where.host}. Remove one of them.")
    receiver.hold()
    receiver.taken.update(claims)
    receiver.tap.branches.append(tap)
    try:
        await receiver.ready.wait()
        if receiver.task.done():
            raise receiver.failure
        yield receiver
    finally:
        receiver.taken.difference_update(claims)
        receiver.tap.branches.remove(tap)
        await receiver.release()


async def _resolve(where: ReceiverOptions) -> str:
    """Return the receiver's IP address, so that two names for it do not reset it in turn."""
    try:
        async with asyncio.timeout(TIMEOUT_S):
            found = await asyncio.get_running_loop().getaddrinfo(
                where.host, where.port, family=socket.AF_INET, type=socket.SOCK_STREAM
            )
    except (OSError, UnicodeError) as error:
        raise DriverError(f"No host is named {where.host}. Give its IPv4 address.") from error
    return str(found[0][4][0])
