"""Stores the protocols, and handles the commands about them."""

import asyncio
import secrets
from collections.abc import Collection, Iterator
from contextlib import contextmanager

from cagelink.engine.acquisition.devices import Devices
from cagelink.engine.protocols.progress import ProtocolProgress
from cagelink.engine.protocols.report import ProtocolReporter, schedule_id
from cagelink.engine.protocols.run import ProtocolRun
from cagelink.engine.registry import ItemRegistry
from cagelink.engine.schedules.service import Schedules
from cagelink.engine.schedules.windows import window_on
from cagelink.errors import CagelinkError, Conflict, Invalid
from cagelink.ipc import messages as m
from cagelink.ipc.command import Handler, Stimulating, require_in_time
from cagelink.models.events import Event, RecordingEvent
from cagelink.models.protocols import Protocol, StoredProtocol
from cagelink.models.schedules import OnDates, Record, ScheduleSpec
from cagelink.models.specs import validated
from cagelink.models.views import ProtocolStatus, ProtocolView
from cagelink.store.database.tables import Database, Table
from cagelink_drivers import host_time

_OF_A_CAGE = ("device", "output", "id")


class Protocols:
    """Gives each protocol a rule for each cage, and a schedule that records its nights.

    The planner calls `close_due` before it closes its windows, and `open_due` after it opens them,
    so that a night's beginning and end both lie within its recordings.
    """

    def __init__(
        self, database: Database, devices: Devices, schedules: Schedules, report: ProtocolReporter
    ) -> None:
        self._database, self._devices = database, devices
        self._schedules, self._report = schedules, report
        self._loop, self._planner = schedules.loop, schedules.planner
        self._stored = Table(database, "protocol", StoredProtocol)
        self._progress = Table(database, "protocol progress", ProtocolProgress)
        self._runs: ItemRegistry[ProtocolRun] = ItemRegistry("protocol", 256)
        progress = self._progress.at_start()
        for key, protocol in self._stored.at_start().items():
            self._runs[key] = self._new_run(protocol, progress[key])
            self._planner.restore_supplied(_recording_schedule(self._runs[key]))
        self._planner.follower = self

    def handlers(self) -> list[Handler]:
        return [
            m.ListProtocols.handled_by(lambda _: [self._view(key) for key in self._runs]),
            m.GetProtocol.handled_by(lambda c: self._view(c.id)),
            m.AddProtocol.handled_by(
                self._add, lambda c: self._loop.detectors.check(c.spec.trigger)
            ),
            m.ChangeProtocol.handled_by(self._change, self._check_detectors),
            m.RemoveProtocol.handled_by(self._remove),
            m.ConfirmProtocol.handled_by(self._confirm),
            m.RehearseProtocol.handled_by(self._rehearse),
            m.StopProtocol.handled_by(self._stop),
        ]

    def close_due(self) -> None:
        for key in self._runs:
            self._current(key)

    async def open_due(self) -> None:
        self.close_due()  # opening the windows may have taken a while
        now = self._schedules.now()
        await asyncio.gather(*(run.open_due(now) for run in self._runs.values()))

    def on_event(self, event: Event) -> None:
        if isinstance(event, RecordingEvent) and event.device and event.device in self._devices.all:
            for run in self._runs.values():
                run.on_recording(event.device)

    def statuses(self) -> list[ProtocolStatus]:
        return [self._report.status(self._current(key)) for key in self._runs]

    def _view(self, key: str) -> ProtocolView:
        return self._report.view(self._current(key))

    def _current(self, key: str) -> ProtocolRun:
        """Return a protocol as of this moment, with the animals that are in its cages now."""
        run = self._runs.find(key)
        run.close_due(self._schedules.settings().zone(), self._schedules.now())
        return run

    def _new_run(self, protocol: StoredProtocol, progress: ProtocolProgress) -> ProtocolRun:
        return ProtocolRun(protocol, progress, self._progress, self._devices, self._loop.rules)

    async def _add(self, command: m.AddProtocol) -> ProtocolView:
        spec, progress = command.spec, ProtocolProgress()
        self._runs.require_room_for(key := spec.id)
        protocol = _to_store(spec, 1, secrets.randbits(32))
        await self._check(protocol, progress)
        writes = [self._stored.writing(key, protocol), self._progress.writing(key, progress)]
        await self._database.commit(writes)
        self._runs[key] = self._new_run(protocol, progress)
        return await self._record_nights(key)

    async def _check_detectors(self, command: m.ChangeProtocol) -> None:
        before = self._runs.find(command.id).protocol
        if (trigger := _changed(before, command).trigger) != before.trigger:
            await self._loop.detectors.check(trigger)

    async def _change(self, command: m.ChangeProtocol) -> ProtocolView:
        run = self._current(key := command.id)
        before = run.protocol
        spec = _changed(before, command)
        if _to_store(spec, before.version, before.seed) == before:
            return self._view(key)
        protocol = _to_store(spec, before.version + 1, before.seed)
        run.progress.require_past_kept(before, protocol)
        await self._check(protocol, run.progress, known={cage.device for cage in before.cages})
        staying = {cage.device for cage in protocol.cages}
        leaving = [cage for cage in run.cages if cage.device not in staying]
        for cage in leaving:
            self._loop.rules.all.require_unused(cage.rule)
        run.withdraw("Its protocol was changed.")
        await self._stored.put(key, protocol)
        subjects = {self._devices.all[device].spec.subject for device in staying}
        for cage in leaving:
            if cage.subject and cage.subject not in subjects:
                run.end_condition(cage.subject)
        run.replace(protocol)
        return await self._record_nights(key)

    async def _record_nights(self, key: str) -> ProtocolView:
        await self._schedules.supply(_recording_schedule(self._current(key)))
        return self._view(key)

    async def _remove(self, command: m.RemoveProtocol) -> None:
        run = self._runs.find(key := command.id)
        for cage in run.cages:
            self._loop.rules.all.require_unused(cage.rule)
        run.withdraw("Its protocol was deleted.")
        run.end_conditions()
        await self._database.commit([self._stored.removal(key), self._progress.removal(key)])
        self._loop.rules.supply(key, [])
        del self._runs[key]
        await self._planner.remove(schedule_id(key), self._schedules.now())

    async def _confirm(self, command: m.ConfirmProtocol) -> ProtocolView:
        run = self._ready_for(command)
        if command.fingerprint != self._report.fingerprint(run):
            cause = f"{command.id}, or one of its cages or outputs, has been changed since."
            raise Conflict(cause, "Look at it again first.", "fingerprint")
        if not run.upcoming:
            raise Conflict(f"The last night of {command.id} is over.", "Give it more nights.")
        run.confirm()  # before waiting for the lock, so that a later stop overrules it
        await self._schedules.follow()
        return self._view(command.id)

    async def _rehearse(self, command: m.RehearseProtocol) -> ProtocolView:
        run = self._ready_for(command)
        cages = run.cages
        disarmings = [self._loop.rules.disarmings(cage.rule) for cage in cages]
        async with self._schedules.lock.held():
            require_in_time(command.expires_at)
            if self._current(command.id).cages is not cages:
                raise Conflict(f"{command.id} was changed meanwhile.", "Try again.")
            if run.tonight:
                cause = f"Night {run.tonight} of {command.id} is under way."
                raise Conflict(cause, "Rehearse it between two nights.")
            await run.rehearse(disarmings)
        return self._view(command.id)

    def _stop(self, command: m.StopProtocol) -> ProtocolView:
        run = self._runs.find(command.id)
        for cage in run.cages:
            self._loop.rules.all[cage.rule].disarmed_by_user_at = host_time()
        run.withdraw("Its protocol was stopped by a user.")
        return self._view(command.id)

    def _ready_for(self, command: Stimulating[ProtocolView]) -> ProtocolRun:
        run = self._current(command.id)
        self._schedules.lab.require_no_clash(f"protocols/{command.id}")
        for cage in run.cages:
            self._loop.require_may_start(command, cage.rule)
        return run

    async def _check(
        self, protocol: StoredProtocol, progress: ProtocolProgress, known: Collection[str] = ()
    ) -> None:
        """Refuse a protocol that cannot run. A cage in `known` may have lost its animal."""
        rules, subjects = self._loop.rules, set()
        rules.all.require_room_for_all(protocol.rule_id(cage) for cage in protocol.cages)
        for number, cage in enumerate(protocol.cages):
            with _about_cage(number, cage.device):
                subject = self._devices.all.find(cage.device, "device").spec.subject
                if cage.device not in known and (not subject or subject in subjects):
                    cause = "It has no subject of its own, and a condition belongs to an animal."
                    raise Invalid(cause, "Give the device its subject first.", "device")
                subjects.add(subject)
                await rules.check_supplied(protocol.id, protocol.rule_of(cage))
        self._require_no_overlap(protocol, progress)

    def _require_no_overlap(self, protocol: StoredProtocol, progress: ProtocolProgress) -> None:
        zone, now = self._schedules.settings().zone(), self._schedules.now()
        dates = progress.all_dates(protocol)
        windows = [window_on(day, protocol.start, protocol.stop, zone) for day in dates]
        for key in self._runs.keys() - {protocol.id}:
            other = self._current(key)
            shared = _hardware(protocol) & _hardware(other.protocol)
            for day, own in zip(dates, windows, strict=True) if shared else ():
                start = max(own.start, now)
                if any(max(start, each.start) < min(own.stop, each.stop) for each in other.windows):
                    cause = f"The protocol {key} uses {min(shared)} on the night of {day}."
                    raise Conflict(cause, "Choose other dates, hours or cages.", "cages")


def _hardware(protocol: StoredProtocol) -> set[str]:
    pairs = ((f"the device {c.device}", f"the output {c.output}") for c in protocol.cages)
    return {name for pair in pairs for name in pair}


def _changed(before: StoredProtocol, command: m.ChangeProtocol) -> Protocol:
    return validated(Protocol, before.model_dump(exclude={"version"}) | command.changes)


def _to_store(spec: Protocol, version: int, usual_seed: int) -> StoredProtocol:
    seed = usual_seed if spec.seed is None else spec.seed
    return validated(StoredProtocol, spec.model_dump() | {"version": version, "seed": seed})


def _recording_schedule(run: ProtocolRun) -> ScheduleSpec:
    protocol = run.protocol
    return ScheduleSpec.model_construct(
        id=schedule_id(protocol.id),
        action=Record(type="record", devices=tuple(cage.device for cage in protocol.cages)),
        when=OnDates(type="daily", start=protocol.start, stop=protocol.stop, dates=run.dates),
    )


@contextmanager
def _about_cage(number: int, device: str) -> Iterator[None]:
    """Name the cage in an error about its rule, and point to its row where the field is there."""
    try:
        yield
    except CagelinkError as error:
        field = error.field
        if field in _OF_A_CAGE:
            field = f"cages.{number}.{'device' if field == 'id' else field}"
        raise type(error)(f"{device}: {error.cause}", error.remedy, field) from None
