"""What the engine does by the clock: limits, silences, rollovers, schedules and the disk."""

import asyncio
import itertools
import logging
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime

from cagelink.engine.closed_loop import ClosedLoop
from cagelink.engine.database import Database
from cagelink.engine.devices import Devices
from cagelink.engine.disk import Disk
from cagelink.engine.licence import Licence
from cagelink.engine.schedules.planner import Planner
from cagelink.engine.specs import Settings

log = logging.getLogger(__name__)

_TEND_S = 0.5
_FORECAST_EVERY = 20


def now() -> datetime:
    return datetime.now(UTC)


@dataclass
class Duties:
    settings: Callable[[], Settings]
    devices: Devices
    loop: ClosedLoop
    planner: Planner
    licence: Licence
    disk: Disk
    database: Database
    changing: asyncio.Lock

    async def begin(self) -> list[asyncio.Task[None]]:
        self.licence.enforce()
        await self.planner.tick(self.settings(), now())
        self._tend()
        duties = (self._tend_devices(), self._watch_disk(), self._follow_schedules())
        return list(map(asyncio.create_task, duties))

    async def forecast(self) -> None:
        free_mb = self.disk.view().free_mb
        usable_mb = None if free_mb is None else free_mb - self.settings().min_free_mb
        await self.planner.forecast(self.settings(), now(), usable_mb)

    async def _tend_devices(self) -> None:
        while True:
            await asyncio.sleep(_TEND_S)
            try:
                self.licence.enforce()
                self.planner.close_due(self.settings(), now())
            except Exception:
                log.exception("A limit or a schedule could not be followed")
                self.loop.stop_all("A limit or a schedule could not be followed.")
            self._tend()

    def _tend(self) -> None:
        for device in self.devices.all.values():
            try:
                device.connection.check_silence()
                device.recorder.tend(self.settings().rollover_h * 3600, device.flush)
            except Exception:
                log.exception("%s could not be tended", device.spec.id)

    async def _follow_schedules(self) -> None:
        for number in itertools.count():
            await asyncio.sleep(_TEND_S)
            try:
                async with self.changing:
                    await self.planner.tick(self.settings(), now())
                    if not number % _FORECAST_EVERY:
                        await self.forecast()
            except Exception:
                log.exception("The schedules could not be followed")

    async def _watch_disk(self) -> None:
        while True:
            await asyncio.sleep(1)
            await self.disk.check(self.settings().min_free_mb)
            self.database.retry()
