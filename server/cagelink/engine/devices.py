"""The node's devices and subjects, and the commands that change them."""

import asyncio
from typing import Any

from cagelink.engine import drivers
from cagelink.engine.database import Database, Table
from cagelink.engine.device import Device
from cagelink.engine.events import Emit
from cagelink.engine.recorder import Recorder, Wanted
from cagelink.engine.recording import Recordings
from cagelink.engine.roster import Roster
from cagelink.engine.specs import DeviceSpec, changed, validated
from cagelink.engine.views import DeviceView, FoundView
from cagelink.errors import CagelinkError, Conflict, Invalid, Unavailable
from cagelink.store.manifest import DeviceInfo
from cagelink.store.subject import Subject
from cagelink_drivers import DriverError, Options, Sink, Source
from cagelink_drivers.registry import SOURCES

_DISCOVERY_S = 30.0


class _Unloadable(Source[Options]):
    """Stands in for a stored device whose driver is gone, so that the other cages still start."""

    def __init__(self, error: CagelinkError) -> None:
        super().__init__(Options())
        self._error = error

    async def run(self, sink: Sink) -> None:
        raise DriverError(str(self._error))


class Devices:
    def __init__(self, database: Database, recordings: Recordings, emit: Emit) -> None:
        self._recordings, self._emit = recordings, emit
        self._stored = Table(database, "device", DeviceSpec)
        self._stored_subjects = Table(database, "subject", Subject)
        self._wanted = Table(database, "recording", Wanted)
        self.all: Roster[Device] = Roster("device", 512)
        self.subjects: Roster[Subject] = Roster("subject", 100_000)

    async def restore(self) -> None:
        self.subjects.update(self._stored_subjects.at_start())
        for spec in self._stored.at_start().values():
            try:
                source = await drivers.build(SOURCES, spec)
            except CagelinkError as error:
                source = _Unloadable(error)
            self._start(spec, source)

    def resume_recording(self) -> None:
        for key, wanted in self._wanted.at_start().items():
            if key in self.all:
                self.all[key].recorder.resume(wanted)

    async def add(self, spec: DeviceSpec) -> DeviceView:
        self.all.require_room_for(spec.id)
        source = await self._source_for(spec)
        await self._stored.put(spec.id, spec)
        return self._start(spec, source).view()

    async def change(self, key: str, changes: dict[str, Any]) -> DeviceView:
        device = self.all.find(key)
        before, spec = device.spec, changed(device.spec, changes)
        if spec == before:
            return device.view()
        source = await self._source_for(spec)
        await self._stored.put(key, spec)
        if spec.model_copy(update={"subject": before.subject}) != before:
            await device.replace_source(spec, source)
        device.flush()
        device.spec = spec
        device.recorder.split("The device's settings or subject changed.")
        return device.view()

    async def remove(self, key: str) -> None:
        device = self.all.find(key)
        if device.recorder.wanted:
            raise Conflict(f"{key} is being recorded.", "Stop its recording first.")
        await self._stored.delete(key)
        del self.all[key]
        await device.close()

    async def close(self) -> None:
        await asyncio.gather(*(device.close() for device in self.all.values()))
        for device in self.all.values():
            device.recorder.end("The server was shut down.")

    def recording(self, recording: str) -> Device | None:
        """The device that is being recorded under this id."""
        for device in self.all.values():
            if device.recorder.current and device.recorder.current.id == recording:
                return device
        return None

    async def discover(self, driver: str) -> list[FoundView]:
        source = await drivers.load(SOURCES, driver)
        try:
            async with asyncio.timeout(_DISCOVERY_S):
                found = await source.discover(source.discovery_model())
        except Exception as error:
            raise Unavailable(drivers.explain(error), "") from error
        views = []
        for one in found:
            user = self._user_of(source(validated(source.options_model, one.options)))
            views.append(FoundView(**vars(one), device=user))
        return views

    async def add_subject(self, subject: Subject) -> Subject:
        self.subjects.require_room_for(subject.id)
        return await self._keep(subject)

    async def change_subject(self, key: str, changes: dict[str, Any]) -> Subject:
        return await self._keep(changed(self.subjects.find(key), changes))

    async def remove_subject(self, key: str) -> None:
        self.subjects.find(key)
        for device in self.all.values():
            if device.spec.subject == key:
                cause = f"{key!r} is the subject of {device.spec.id}."
                raise Conflict(cause, "Change that device's subject first.")
        await self._stored_subjects.delete(key)
        del self.subjects[key]

    async def _keep(self, subject: Subject) -> Subject:
        await self._stored_subjects.put(subject.id, subject)
        self.subjects[subject.id] = subject
        return subject

    async def _source_for(self, spec: DeviceSpec) -> Source[Any]:
        if spec.subject is not None:
            self.subjects.find(spec.subject, "subject")
        source = await drivers.build(SOURCES, spec)
        if (user := self._user_of(source)) not in (None, spec.id):
            cause = f"The device {user} uses this hardware already."
            raise Invalid(cause, "Choose other hardware, or delete that device.", "options")
        return source

    def _user_of(self, source: Source[Any]) -> str | None:
        claim = source.claim()
        users = (key for key, other in self.all.items() if other.connection.source.claim() == claim)
        return next(users, None) if claim else None

    def _start(self, spec: DeviceSpec, source: Source[Any]) -> Device:
        def describe() -> tuple[DeviceInfo, Subject | None]:
            now = device.spec
            options = device.connection.source.options.model_dump(mode="json") or now.options
            info = DeviceInfo(
                id=now.id, driver=now.driver, options=options, link_delay_ms=now.link_delay_ms
            )
            return info, self.subjects.get(now.subject or "")

        recorder = Recorder(spec.id, describe, self._recordings, self._wanted, self._emit)
        device = self.all[spec.id] = Device(spec, source, recorder, self._emit)
        return device
