"""Opens and closes the schedules' windows, at their edges only, so that a person can overrule."""

import asyncio
import logging
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from typing import Any, Protocol

from pydantic import BaseModel

from cagelink.engine.acquisition.devices import Devices
from cagelink.engine.registry import ItemRegistry
from cagelink.engine.rules.registry import RuleRegistry
from cagelink.engine.schedules.actions import Actions
from cagelink.engine.schedules.forecast import disk_need_mb, shortfalls
from cagelink.engine.schedules.windows import Window, has_begun, outlook, windows
from cagelink.errors import CagelinkError, Conflict
from cagelink.models.events import AlertEvent, Emit
from cagelink.models.schedules import ArmRule, OnDates, Record, ScheduleSpec, SwitchMode
from cagelink.models.specs import Settings, changed
from cagelink.models.views import ScheduleView
from cagelink.store.database.tables import Database, Table

log = logging.getLogger(__name__)

_RETRY = timedelta(seconds=10)


class Progress(BaseModel):
    """How far a schedule has got, stored so that a restart neither repeats nor loses an edge."""

    since: datetime
    opened: datetime | None = None
    """The start of the window that is open."""
    started: list[str] = []
    edited: datetime | None = None
    """When it was added or last changed."""


class Follower(Protocol):
    """What acts within the windows: it ends before they close, and begins after they open."""

    def close_due(self) -> None: ...

    async def open_due(self) -> None: ...


@dataclass
class _Entry:
    spec: ScheduleSpec
    progress: Progress
    window: Window | None = None
    problem: str | None = None
    retry_at: datetime | None = None
    reopen: bool = False
    warnings: list[str] = field(default_factory=list)

    @property
    def is_supplied(self) -> bool:
        """Say whether this is a protocol's schedule, which is neither stored nor shown."""
        return isinstance(self.spec.when, OnDates)


class Planner:
    """Stores the schedules, and acts at the edges of their windows.

    A schedule is waiting for a window, open, or within a window that it failed to open and will try
    again.
    """

    def __init__(
        self, database: Database, devices: Devices, rules: RuleRegistry, emit: Emit
    ) -> None:
        self._stored = Table(database, "schedule", ScheduleSpec)
        self._progress = Table(database, "schedule progress", Progress)
        self._devices, self._emit = devices, emit
        self._actions = Actions(devices, rules)
        self._entries: ItemRegistry[_Entry] = ItemRegistry("schedule", 1024)
        devices.all.refuse_removal_by(lambda key: self._require_unused(device=key))
        rules.all.refuse_removal_by(lambda key: self._require_unused(rule=key))
        self.follower: Follower | None = None
        progress = self._progress_at_start = self._progress.at_start()
        for key, spec in self._stored.at_start().items():
            entry = self._entries[key] = _Entry(spec, progress[key])
            if isinstance(spec.action, ArmRule):  # arming did not survive
                entry.progress.opened, entry.progress.started = None, []

    async def add(self, spec: ScheduleSpec, settings: Settings, now: datetime) -> ScheduleView:
        self._entries.require_room_for(spec.id)
        self._actions.check(spec)
        await self._keep(spec, settings, now)
        return self.view(spec.id)

    async def change(
        self, key: str, changes: dict[str, Any], settings: Settings, now: datetime
    ) -> ScheduleView:
        entry = self._entries.find(key)
        if (spec := changed(entry.spec, changes)) != entry.spec:
            self._actions.check(spec)
            await self._replace(entry, spec, settings, now)
        return self.view(key)

    def restore_supplied(self, spec: ScheduleSpec) -> None:
        """Take up a protocol's schedule at the start."""
        progress = self._progress_at_start.get(spec.id, Progress(since=datetime.now(UTC)))
        self._entries[spec.id] = _Entry(spec, progress)

    async def supply(self, spec: ScheduleSpec, settings: Settings, now: datetime) -> None:
        if not (entry := self._entries.get(spec.id)):
            await self._keep(spec, settings, now)
        elif spec != entry.spec:
            await self._replace(entry, spec, settings, now)

    def warnings(self, key: str) -> list[str]:
        return self._entries[key].warnings if key in self._entries else []

    async def _replace(
        self, entry: _Entry, spec: ScheduleSpec, settings: Settings, now: datetime
    ) -> None:
        going_on = self._recordings_that_go_on(entry, spec, settings, now)
        entry.progress.started = [key for key in entry.progress.started if key not in going_on]
        self._retire(entry, now)
        await self._keep(spec, settings, now, going_on)

    async def remove(self, key: str, now: datetime) -> None:
        self._retire(self._entries.find(key), now)
        await self._stored.delete(key)
        await self._progress.delete(key)
        del self._entries[key]

    def confirm(self, key: str, version: int | None) -> None:
        entry = self._entries.find(key)
        self._actions.confirm(entry.spec, version)
        entry.retry_at = entry.problem = None
        if entry.progress.opened:  # it is opened anew, unless it closes first
            entry.reopen = True

    def _require_unused(self, *, device: str | None = None, rule: str | None = None) -> None:
        for key, entry in self._entries.items():
            action = entry.spec.action
            if entry.is_supplied:  # its protocol's rules refuse the removal
                continue
            if action.rule == rule if isinstance(action, ArmRule) else device in action.devices:
                raise Conflict(
                    f"{device or rule} is used by the schedule {key}.", "Change that first."
                )

    def close_due(self, settings: Settings, now: datetime) -> None:
        """Close the windows that have ended. This never waits, so no rule outlasts its window."""
        if self.follower:
            self.follower.close_due()
        for entry in self._entries.values():
            self._look_ahead(entry, settings, now)
        for entry in self._entries.values():
            progress, start = entry.progress, self._current_start(entry, now)
            # It may hold what another handed over, without ever having been opened.
            if progress.opened not in (None, start) or (progress.started and not start):
                self._close(entry, now)

    async def tick(self, settings: Settings, now: datetime) -> None:
        self.close_due(settings, now)  # first, so that the window that follows has the last word
        for entry in list(self._entries.values()):
            start = self._current_start(entry, now)
            if start and (entry.reopen or not entry.progress.opened):
                await self._open(entry, start, now)
        if self.follower:
            await self.follower.open_due()

    async def forecast(self, settings: Settings, now: datetime, usable_mb: float | None) -> None:
        found = []
        for entry in list(self._entries.values()):
            plan, need_mb, warnings = outlook(entry.spec, settings, now), 0.0, []
            for key in self._actions.devices_of(entry.spec):
                device = self._devices.all[key]
                subject = self._devices.subject_of(device)
                need_mb += disk_need_mb(entry.spec, plan, device)
                warnings += list(shortfalls(entry.spec, plan, device, subject))
            found.append((entry, need_mb, warnings))
            await asyncio.sleep(0)  # a block may be waiting for its rules
        total_mb = sum(need_mb for _, need_mb, _ in found)
        for entry, need_mb, warnings in found:
            if need_mb and usable_mb is not None and total_mb > usable_mb:
                room = f"the disk has room for {max(0, usable_mb):,.0f}"
                warnings.append(f"The schedules will record {total_mb:,.0f} MB; {room}.")
            if len(warnings) > len(entry.warnings):
                self._alert(entry.spec.id, " ".join(warnings))
            entry.warnings = warnings

    def view(self, key: str) -> ScheduleView:
        entry = self._entries.find(key)
        return ScheduleView(
            **vars(entry.spec),
            open=bool(entry.progress.opened),
            window_start=entry.window and entry.window.start,
            window_stop=entry.window and entry.window.stop,
            needs_confirmation=self._actions.lacks_confirmation(entry.spec),
            problem=entry.problem,
            warnings=entry.warnings,
        )

    def views(self) -> list[ScheduleView]:
        return [self.view(key) for key, entry in self._entries.items() if not entry.is_supplied]

    @staticmethod
    def _recordings_that_go_on(
        entry: _Entry, spec: ScheduleSpec, settings: Settings, now: datetime
    ) -> list[str]:
        """Keep these running: started again, they would count their subjects' time anew."""
        if not (isinstance(entry.spec.action, Record) and isinstance(spec.action, Record)):
            return []
        window = next(windows(spec, settings, now), None)
        is_open = spec.enabled and window and window.start <= now
        return [key for key in entry.progress.started if is_open and key in spec.action.devices]

    async def _keep(
        self, spec: ScheduleSpec, settings: Settings, now: datetime, started: Sequence[str] = ()
    ) -> None:
        entry = _Entry(spec, Progress(since=now, edited=now, started=list(started)))
        if entry.is_supplied:  # its protocol has been stored, so this must not fail
            self._progress.put_soon(spec.id, entry.progress)
        else:
            await self._progress.put(spec.id, entry.progress)
            await self._stored.put(spec.id, spec)
        self._entries[spec.id] = entry
        self._actions.withdraw(spec.id)  # one given meanwhile was for the schedule as it was
        await self.tick(settings, now)
        between_windows = (
            entry.window and not entry.progress.opened and has_begun(spec, settings, now)
        )
        if between_windows and isinstance(spec.action, SwitchMode):
            entry.progress.started = list(spec.action.devices)
            self._close(entry, now)

    def _retire(self, entry: _Entry, now: datetime) -> None:
        entry.window = None
        self._actions.withdraw(entry.spec.id)
        if entry.progress.opened or entry.progress.started:
            self._close(entry, now)

    def _look_ahead(self, entry: _Entry, settings: Settings, now: datetime) -> None:
        if not entry.spec.enabled:
            return
        progress = entry.progress
        upcoming = windows(entry.spec, settings, min(progress.since, now))
        window = next(upcoming, None)
        if window and window.stop <= now:
            passed = next(upcoming, None) if window.start == progress.opened else window
            if passed and passed.stop <= now:
                began = passed.start.astimezone(settings.zone())
                self._report(entry, f"The window of {began:%Y-%m-%d %H:%M} was missed.")
            progress.since, window = now, next(windows(entry.spec, settings, now), None)
            self._progress.put_soon(entry.spec.id, progress)
        was, entry.window = entry.window, window
        start = self._current_start(entry, now)
        if was and was.stop > now and start and progress.opened not in (None, start):
            progress.opened = start  # the lights' times were changed under an open window
            self._progress.put_soon(entry.spec.id, progress)

    @staticmethod
    def _current_start(entry: _Entry, now: datetime) -> datetime | None:
        return entry.window.start if entry.window and entry.window.start <= now else None

    async def _open(self, entry: _Entry, start: datetime, now: datetime) -> None:
        if entry.retry_at and now < entry.retry_at <= now + _RETRY:
            return
        started = entry.progress.started
        try:
            await self._actions.open(entry.spec, started, self._counted_already(entry, start))
        except CagelinkError as error:
            entry.retry_at = now + _RETRY
            self._report(entry, f"{error.cause} {error.remedy}")
            return
        if entry.progress.started is not started:  # the window closed while a rule was being armed
            self._actions.close(entry.spec, started)
            return
        entry.progress.opened, entry.retry_at, entry.reopen = start, None, False
        self._progress.put_soon(entry.spec.id, entry.progress)
        self._report(entry, None)

    def _counted_already(self, entry: _Entry, start: datetime) -> set[str]:
        """Return the devices for which this opening is no new window, and so no new time limit."""
        if entry.progress.edited and entry.progress.edited >= start:
            return set(self._actions.devices_of(entry.spec))
        return {
            key
            for other in self._entries.values()
            if other is not entry
            and other.progress.opened
            and isinstance(other.spec.action, Record)
            for key in other.spec.action.devices
        }

    def _close(self, entry: _Entry, now: datetime) -> None:
        started, entry.progress.started, entry.progress.opened = entry.progress.started, [], None
        for other in self._entries.values():
            alike = other is not entry and type(other.spec.action) is type(entry.spec.action)
            if alike and self._current_start(other, now):  # it takes over without a break
                taken = self._actions.take_over(other.spec, started)
                other.progress.started += [
                    key for key in taken if key not in other.progress.started
                ]
                started = [key for key in started if key not in taken]
                self._progress.put_soon(other.spec.id, other.progress)
        self._actions.close(entry.spec, started)
        self._progress.put_soon(entry.spec.id, entry.progress)

    def _report(self, entry: _Entry, problem: str | None) -> None:
        if problem != entry.problem:
            entry.problem = problem
            self._alert(entry.spec.id, problem)

    def _alert(self, key: str, problem: str | None) -> None:
        log.warning("The schedule %s: %s", key, problem or "It is in order again.")
        self._emit(AlertEvent(None, "schedule", problem, key))
