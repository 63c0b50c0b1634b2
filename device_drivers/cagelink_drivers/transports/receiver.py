"""Share one link among the devices whose packets it carries."""

from collections.abc import AsyncIterator, Callable, Hashable
from contextlib import AbstractAsyncContextManager, asynccontextmanager
from functools import partial
from typing import Any, TypeAlias

from cagelink_drivers.base import DriverError
from cagelink_drivers.transports.connection import Connection, Peer
from cagelink_drivers.transports.sharing import Lost, Sharing
from cagelink_drivers.transports.tap import device_tap

Deliver: TypeAlias = Callable[[Any, Any], None]
Splitter: TypeAlias = Callable[[Deliver], Callable[[bytes], None]]
Open: TypeAlias = Callable[[Callable[[bytes], None], Lost], AbstractAsyncContextManager[Connection]]

_connections: Sharing[Connection] = Sharing()
_receivers: dict[str, "_Receiver"] = {}


class _Group:
    """A group is the devices that cut the bytes in the same way, which is then done only once."""

    def __init__(self, receiver: "_Receiver", splitter: Splitter) -> None:
        self.members: dict[Hashable, Connection] = {}
        self._receiver, self._splitter = receiver, splitter
        self._feed: Callable[[bytes], None] | None = None

    def restart(self) -> None:
        self._feed = None

    def feed(self, data: bytes) -> None:
        for member in self.members.values():
            member.tap.note("received", data)
        try:
            self._feed = self._feed or self._splitter(self._deliver)
            self._feed(data)
        except Exception as error:
            self.restart()
            for member in self.members.values():
                member.fail(error)

    def _deliver(self, key: Hashable, item: Any) -> None:
        if key is None:
            for each in self.members.values():
                each.deliver(item)
        elif member := self.members.get(key):
            member.peer = self._receiver.peer
            member.deliver(item)


class _Receiver:
    """A receiver passes a link's bytes to its groups, and is the carrier of their members."""

    def __init__(self, settings: object) -> None:
        self.settings = settings
        self.groups: dict[Splitter, _Group] = {}
        self.link: Connection | None = None

    @asynccontextmanager
    async def connect(self, open_link: Open, lost: Lost) -> AsyncIterator[Connection]:
        device_tap.set(None)  # this task outlives the device that began it
        for group in self.groups.values():
            group.restart()
        async with open_link(self._feed, lost) as self.link:
            yield self.link

    @property
    def peer(self) -> Peer | None:
        return self.link.peer if self.link else None

    @property
    def is_ready(self) -> bool:
        return bool(self.link and self.link.is_ready)

    def write(self, data: bytes, peer: Peer | None) -> None:
        if self.link:
            self.link.carrier.write(data, peer)

    def abort(self) -> None:
        """Leave the link as it is, since the other devices need it."""

    def _feed(self, data: bytes) -> None:
        for group in self.groups.values():
            group.feed(data)


@asynccontextmanager
async def join(
    name: str,
    settings: object,
    open_link: Open,
    splitter: Splitter,
    key: Hashable,
    member: Connection,
) -> AsyncIterator[None]:
    """Add a device to the link of this name. The first opens it, and the last closes it."""
    receiver = _receivers.setdefault(name, _Receiver(settings))
    if receiver.settings != settings:
        raise DriverError(
            f"The {name} is open with other settings. Give all its devices the same link."
        )
    group = receiver.groups.setdefault(splitter, _Group(receiver, splitter))
    if key in group.members:
        raise DriverError(f"Another device has the id {key} on the {name}. Remove one of them.")
    group.members[key], member.carrier = member, receiver
    connect = partial(receiver.connect, open_link)
    try:
        async with _connections.join(
            name, id(member), connect, lambda cause: member.fail(DriverError(cause))
        ):
            yield
    finally:
        del group.members[key]
        if not group.members:
            del receiver.groups[splitter]
        if not receiver.groups:
            del _receivers[name]
