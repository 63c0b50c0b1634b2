"""Publishes events, and the blocks of the devices that someone watches."""

import asyncio
from collections import deque
from collections.abc import Callable, Iterator

from cagelink.engine.alerts.spec import Alert
from cagelink.engine.device import Device
from cagelink.engine.events import Event
from cagelink.engine.messages import Published
from cagelink.engine.roster import Roster
from cagelink.engine.tap import Tap

Publish = Callable[[Published], bool]
_INTERVAL_S = 0.05
_MOST_EVENTS = 10_000


class Viewers:
    def __init__(self, devices: Roster[Device]) -> None:
        self._devices = devices
        self._watched: set[str] = set()
        self._taps: dict[Device, Tap] = {}
        self._events: deque[Event | Alert] = deque(maxlen=_MOST_EVENTS)
        self._publish: Publish | None = None

    def publish_to(self, publish: Publish | None) -> None:
        self._publish, self._watched = publish, set()

    def watch(self, devices: list[str]) -> None:
        self._watched = set(devices)

    def event(self, event: Event | Alert) -> None:
        """Sent with the next blocks, so that it costs the stimulus that caused it nothing."""
        self._events.append(event)

    async def run(self) -> None:
        while True:
            await asyncio.sleep(_INTERVAL_S)
            self._follow_watched()
            for _ in self._publishing():
                await asyncio.sleep(0)  # a block may be waiting for its rules

    def _publishing(self) -> Iterator[None]:
        """While the web process is away or behind, blocks are dropped and events wait."""
        for tap in list(self._taps.values()):
            for block in tap.take():
                if self._publish:
                    self._publish(block)
                yield
        for _ in range(len(self._events)):
            first = self._events[0]
            if not (
                self._publish and self._publish(first.live() if isinstance(first, Event) else first)
            ):
                return
            self._events.popleft()
            yield

    def _follow_watched(self) -> None:
        wanted = {self._devices[key] for key in self._watched if key in self._devices}
        for device in self._taps.keys() - wanted:
            device.unlisten(self._taps.pop(device))
        for device in wanted - self._taps.keys():
            self._taps[device] = Tap(device.spec.id)
            device.listen(self._taps[device])
