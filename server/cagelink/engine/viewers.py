"""Publishes events, and the blocks of the devices that someone watches."""

import asyncio
from collections import deque
from collections.abc import Iterator

from cagelink.engine.alerts.spec import Alert
from cagelink.engine.chores import by_turns
from cagelink.engine.device import Device
from cagelink.engine.events import Event
from cagelink.engine.roster import Roster
from cagelink.engine.tap import Tap
from cagelink.engine.wire import EngineEnd

_INTERVAL_S = 0.05
_MOST_EVENTS = 10_000


class Viewers:
    def __init__(self, devices: Roster[Device]) -> None:
        self._devices = devices
        self._watched: set[str] = set()
        self._taps: dict[Device, Tap] = {}
        self._events: deque[Event | Alert] = deque(maxlen=_MOST_EVENTS)
        self._end: EngineEnd | None = None

    def publish_to(self, end: EngineEnd | None) -> None:
        self._end, self._watched = end, set()

    def watch(self, devices: list[str]) -> None:
        self._watched = set(devices)

    def event(self, event: Event | Alert) -> None:
        """Sent with the next blocks, so that it costs the stimulus that caused it nothing."""
        self._events.append(event)

    async def run(self) -> None:
        while True:
            await asyncio.sleep(_INTERVAL_S)
            self._follow_watched()
            await by_turns(self._publishing())
            if self._end:
                self._end.flush()

    def _publishing(self) -> Iterator[None]:
        """While the web process is away or behind, blocks are dropped and events wait."""
        for tap in list(self._taps.values()):
            for block in tap.take():
                if self._end:
                    self._end.publish(block)
                yield
        for _ in range(len(self._events)):
            first = self._events[0]
            message = first.live() if isinstance(first, Event) else first
            if not (self._end and self._end.publish(message)):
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
