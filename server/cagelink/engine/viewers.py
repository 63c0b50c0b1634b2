"""Publishes events, and the blocks of the devices that someone watches."""

import asyncio
from collections import deque
from collections.abc import Callable, Iterator

from cagelink.engine.device import Device
from cagelink.engine.events import Event
from cagelink.engine.messages import LiveBlock
from cagelink.engine.roster import Roster
from cagelink.engine.tap import Tap
from cagelink.engine.views import LiveEvent

Publish = Callable[[LiveBlock | LiveEvent], None]
_INTERVAL_S = 0.05
_MOST_EVENTS = 10_000
_AT_A_TIME = 4


class Viewers:
    def __init__(self, devices: Roster[Device]) -> None:
        self._devices = devices
        self._watched: set[str] = set()
        self._taps: dict[Device, Tap] = {}
        self._events: deque[Event] = deque(maxlen=_MOST_EVENTS)
        self._publish: Publish | None = None

    def publish_to(self, publish: Publish | None) -> None:
        self._publish, self._watched = publish, set()

    def watch(self, devices: list[str]) -> None:
        self._watched = set(devices)

    def event(self, event: Event) -> None:
        """Sent with the next blocks, so that it costs the stimulus that caused it nothing."""
        self._events.append(event)

    async def run(self) -> None:
        while True:
            await asyncio.sleep(_INTERVAL_S)
            self._follow_watched()
            for number, message in enumerate(self._waiting()):
                if self._publish:
                    self._publish(message)
                if number % _AT_A_TIME == _AT_A_TIME - 1:
                    await asyncio.sleep(0)  # a block may be waiting for its rules

    def _waiting(self) -> Iterator[LiveBlock | LiveEvent]:
        for tap in list(self._taps.values()):
            yield from tap.take()
        for _ in range(len(self._events)):
            yield self._events.popleft().live()

    def _follow_watched(self) -> None:
        wanted = {self._devices[key] for key in self._watched if key in self._devices}
        for device in self._taps.keys() - wanted:
            device.unlisten(self._taps.pop(device))
        for device in wanted - self._taps.keys():
            self._taps[device] = Tap(device.spec.id)
            device.listen(self._taps[device])
