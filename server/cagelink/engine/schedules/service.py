"""Runs the planner by the wall clock, and handles the commands about schedules."""

import itertools
from collections.abc import Awaitable, Callable, Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime

from cagelink.engine.closed_loop import ClosedLoop
from cagelink.engine.dispatcher import ChangeLock
from cagelink.engine.lab.record import LabRecord
from cagelink.engine.recording.disk import Disk
from cagelink.engine.schedules.planner import Planner
from cagelink.ipc import messages as m
from cagelink.ipc.command import Handler
from cagelink.models.schedules import ArmRule, ScheduleSpec
from cagelink.models.specs import Settings
from cagelink.models.views import ScheduleView

_FORECAST_EVERY = 20


def now() -> datetime:
    return datetime.now(UTC)


@dataclass
class Schedules:
    """Gives the planner the present time and settings, and keeps its forecasts fresh."""

    planner: Planner
    settings: Callable[[], Settings]
    loop: ClosedLoop
    lab: LabRecord
    disk: Disk
    lock: ChangeLock
    _polls: Iterator[int] = field(default_factory=itertools.count)

    def handlers(self) -> list[Handler]:
        planner = self.planner
        return [
            m.GetSchedule.handled_by(lambda c: planner.view(c.id)),
            m.AddSchedule.handled_by(
                lambda c: self._with_forecast(planner.add(c.spec, self.settings(), now()))
            ),
            m.ChangeSchedule.handled_by(
                lambda c: self._with_forecast(
                    planner.change(c.id, c.changes, self.settings(), now())
                )
            ),
            m.RemoveSchedule.handled_by(lambda c: planner.remove(c.id, now())),
            m.ConfirmSchedule.handled_by(self._confirm),
        ]

    @staticmethod
    def now() -> datetime:
        return now()

    async def supply(self, spec: ScheduleSpec) -> None:
        """Add or replace a protocol's schedule. The caller holds the lock."""
        await self.planner.supply(spec, self.settings(), now())
        await self._forecast()

    def close_due(self) -> None:
        self.planner.close_due(self.settings(), now())

    async def follow(self) -> None:
        """Open and close the windows that are due."""
        async with self.lock.held():
            await self.planner.tick(self.settings(), now())

    async def poll(self) -> None:
        async with self.lock.held():
            await self.planner.tick(self.settings(), now())
            if not next(self._polls) % _FORECAST_EVERY:
                await self._forecast()

    async def _confirm(self, command: m.ConfirmSchedule) -> ScheduleView:
        if isinstance(action := self.planner.view(command.id).action, ArmRule):
            self.loop.require_may_start(command, action.rule)
            self.lab.require_no_clash(f"schedules/{command.id}")
        # Before waiting for the lock, so that a later stop overrules it.
        self.planner.confirm(command.id, command.version)
        await self.follow()
        return self.planner.view(command.id)

    async def _with_forecast(self, change: Awaitable[ScheduleView]) -> ScheduleView:
        key = (await change).id
        await self._forecast()
        return self.planner.view(key)

    async def _forecast(self) -> None:
        free_mb = self.disk.view().free_mb
        usable_mb = None if free_mb is None else free_mb - self.settings().min_free_mb
        await self.planner.forecast(self.settings(), now(), usable_mb)
