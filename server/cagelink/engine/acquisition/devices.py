"""Keeps the node's devices, and handles the commands that add, find and remove them."""

import asyncio
import logging
from collections import defaultdict
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from functools import partial
from typing import TYPE_CHECKING, Any

from cagelink.engine.acquisition.calibrations import Calibrations, StoredCalibrations
from cagelink.engine.acquisition.device import Device
from cagelink.engine.control.command_log import CommandLog, Remembered
from cagelink.engine.control.reconciler import Reconciler
from cagelink.engine.drivers import intake, loading
from cagelink.engine.drivers.containment import contained
from cagelink.engine.recording.open_recordings import Recordings
from cagelink.engine.recording.recorder import Recorder, Wanted
from cagelink.engine.registry import ItemRegistry
from cagelink.errors import CagelinkError, Conflict, Invalid, Unavailable
from cagelink.ipc import messages as m
from cagelink.ipc.command import Handler
from cagelink.models.events import Emit, Event
from cagelink.models.montage import Montage
from cagelink.models.specs import DeviceSpec, Settings, changed, validated
from cagelink.models.views import DeviceView, FoundView
from cagelink.runtime.troubles import Troubles
from cagelink.runtime.wall_clock import WALL_CLOCK, is_plausible
from cagelink.store.database.tables import Database, Table
from cagelink.store.format.manifest import DeviceInfo
from cagelink.store.format.study import Study
from cagelink.store.format.subject import Subject
from cagelink_drivers import Controls, DriverError, Options, Sink, Source
from cagelink_drivers.registry import SOURCES

if TYPE_CHECKING:
    from cagelink.engine.acquisition.lsl_outlet import Outlets

log = logging.getLogger(__name__)

_DISCOVERY_S = 30.0
# A change of these fields concerns neither the recording nor the rules.
_HARMLESS_FIELDS = {"lsl_outlet", "room", "rack"}


class _Unloadable(Source[Options]):
    """This stands in for a stored device whose driver is gone, so that other cages still start."""

    def __init__(self, error: CagelinkError) -> None:
        super().__init__(Options())
        self._error = error

    async def run(self, sink: Sink) -> None:
        raise DriverError(str(self._error))


class Devices:
    """This service stores the devices' specs, and keeps a running `Device` for each."""

    def __init__(
        self,
        database: Database,
        subjects: ItemRegistry[Subject],
        studies: ItemRegistry[Study],
        recordings: Recordings,
        emit: Emit,
        settings: Callable[[], Settings],
        troubles: Troubles,
    ) -> None:
        self._settings, self._troubles = settings, troubles
        self._recordings, self._emit = recordings, emit
        self._stored = Table(database, "device", DeviceSpec)
        self._wanted = Table(database, "recording", Wanted)
        self._remembered = Table(database, "controls", Remembered)
        self._calibrations = Table(database, "calibration", StoredCalibrations)
        self._calibrated_at_start = self._calibrations.at_start()
        self._outlets: dict[str, Outlets] = {}
        self.commands = CommandLog(database)
        self.all: ItemRegistry[Device] = ItemRegistry("device", 512)
        self._subjects, self._studies = subjects, studies
        subjects.refuse_removal_by(self._require_subject_unused)

    def handlers(self) -> list[Handler]:
        return [
            m.GetDevice.handled_by(lambda c: self.all.find(c.id).view()),
            m.AddDevice.handled_by(lambda c: self.add(c.spec)),
            m.RemoveDevice.handled_by(lambda c: self.remove(c.id)),
            m.Discover.handled_by(lambda c: self.discover(c.driver, c.where)),
        ]

    async def restore(self) -> None:
        wanted, remembered = self._wanted.at_start(), self._remembered.at_start()
        for spec in self._stored.at_start().values():
            try:
                source = await _build(spec)
            except CagelinkError as error:
                source = _Unloadable(error)
            device = self._start(spec, source, remembered.get(spec.id, Remembered()))
            if spec.id in wanted:
                device.recorder.restore(wanted[spec.id])
            try:
                self._republish(device, await self._outlets_for(spec))
            except CagelinkError as error:
                log.error("%s is not republished: %s", spec.id, error)
        self._find_shared_subjects()

    async def add(self, spec: DeviceSpec) -> DeviceView:
        self.all.require_room_for(spec.id)
        source, outlets = await self._source_for(spec), await self._outlets_for(spec)
        await self._stored.put(spec.id, spec)
        device = self._start(spec, source, Remembered())
        self._republish(device, outlets)
        self._find_shared_subjects()
        return device.view()

    async def change(
        self, key: str, changes: dict[str, Any], disturb: Callable[[str], None]
    ) -> DeviceView:
        """Change a device. `disturb` is called once the change is known to be sound."""
        device = self.all.find(key)
        before, spec = device.spec, changed(device.spec, changes)
        if spec == before:
            return device.view()
        source = await self._source_for(spec)
        if spec.montage != before.montage and spec.options == before.options:
            _require_channels(device, spec.montage)
        outlets = (
            self._outlets.get(key)
            if spec.lsl_outlet == before.lsl_outlet
            else await self._outlets_for(spec)
        )
        await self._stored.put(key, spec)
        if spec.model_dump(exclude=_HARMLESS_FIELDS) != before.model_dump(exclude=_HARMLESS_FIELDS):
            disturb(key)
            await device.change(spec, source)
            disturb(key)  # whatever was asked for meanwhile was asked of the device as it was
        device.spec = spec
        self._republish(device, outlets)
        self._find_shared_subjects()
        return device.view()

    async def remove(self, key: str) -> None:
        device = self.all.find(key)
        self.all.require_unused(key)
        if device.recorder.wanted:
            raise Conflict(f"{key} is being recorded.", "Stop its recording first.")
        await self._stored.delete(key)
        del self.all[key]
        self._find_shared_subjects()
        await self._close(device)
        device.forget_commands()
        self._remembered.delete_soon(key)
        self._calibrations.delete_soon(key)
        self._wanted.delete_soon(key)

    async def close(self) -> None:
        await asyncio.gather(*map(self._close, self.all.values()))
        for device in self.all.values():
            device.recorder.end("The server was shut down.")

    def follow_clock(self) -> None:
        """Continue every recording in a new one if the wall clock has been set."""
        now = datetime.now(UTC)
        unset = (
            f"The computer's clock says {now:%Y-%m-%d}, so recordings are dated wrongly and "
            "schedules run at wrong times. Set the clock."
        )
        self._troubles.set("clock unset", None if is_plausible(now) else unset)
        if (step_s := WALL_CLOCK.poll()) is None:
            return
        before = now - timedelta(seconds=step_s)
        cause = (
            f"The computer's clock was set from {before:%Y-%m-%d %H:%M:%S} "
            f"to {now:%Y-%m-%d %H:%M:%S} UTC."
        )
        effect = "Running recordings go on in new ones; earlier ones keep the old clock's dates."
        self._troubles.note("clock", f"{cause} {effect}")
        for device in self.all.values():
            device.flush()
            device.recorder.follow_clock(cause)

    def on_event(self, event: Event) -> None:
        if device := self.all.get(event.device or ""):
            device.record_event(event)
            if outlets := self._outlets.get(device.spec.id):
                outlets.event(event)

    def recording(self, recording: str) -> Device | None:
        """Return the device that is recorded under this id, or in a recording that continues it."""
        return next((each for each in self.all.values() if recording in each.recorder.chain), None)

    async def discover(self, driver: str, where: dict[str, Any]) -> list[FoundView]:
        source = await loading.load(SOURCES, driver)
        with loading.refusing_faults():
            place = validated(source.discovery_model, where)
        try:
            async with asyncio.timeout(_DISCOVERY_S):
                with contained():
                    found = intake.read_found(await source.discover(place))
        except Exception as error:
            raise Unavailable(loading.explain(error), "") from error
        views = []
        for one in found:
            with loading.refusing_faults():
                user = self._user_of(source(validated(source.options_model, one.options)))
            views.append(FoundView(**vars(one), device=user))
        return views

    def subject_of(self, device: Device) -> Subject | None:
        return self._subjects.get(device.spec.subject or "")

    def _require_subject_unused(self, key: str) -> None:
        for device in self.all.values():
            if device.spec.subject == key:
                cause = f"{key!r} is the subject of {device.spec.id}."
                raise Conflict(cause, "Change that device's subject first.")

    async def _source_for(self, spec: DeviceSpec) -> Source[Any]:
        if spec.subject is not None:
            self._subjects.find(spec.subject, "subject")
        source = await _build(spec)
        if (user := self._user_of(source)) not in (None, spec.id):
            cause = f"The device {user} uses this hardware already."
            raise Invalid(cause, "Choose other hardware, or delete that device.", "options")
        return source

    def _user_of(self, source: Source[Any]) -> str | None:
        claim = loading.claim_of(source)
        sources = ((key, other.source) for key, other in self.all.items())
        users = (key for key, other in sources if loading.claim_of(other) == claim)
        return next(users, None) if claim else None

    def _find_shared_subjects(self) -> None:
        carried = defaultdict(list)
        for key, device in self.all.items():
            if device.spec.subject:
                carried[device.spec.subject].append(key)
        for key, device in self.all.items():
            keys = carried.get(device.spec.subject or "", [])
            device.shares_subject_with = [other for other in keys if other != key]

    async def _close(self, device: Device) -> None:
        await device.close()
        self._republish(device, None)

    @staticmethod
    async def _outlets_for(spec: DeviceSpec) -> "Outlets | None":
        if not spec.lsl_outlet:
            return None
        from cagelink.engine.acquisition.lsl_outlet import open_outlets

        return await open_outlets(spec.id)

    def _republish(self, device: Device, outlets: "Outlets | None") -> None:
        if outlets is self._outlets.get(device.spec.id):
            return
        if before := self._outlets.pop(device.spec.id, None):
            device.unlisten(before)
            before.close()
        if outlets:
            self._outlets[device.spec.id] = outlets
            device.listen(outlets)

    def _start(self, spec: DeviceSpec, source: Source[Any], remembered: Remembered) -> Device:
        def describe() -> tuple[DeviceInfo, Subject | None, Study | None]:
            subject = self.subject_of(device)
            return device.describe(), subject, self._studies.get((subject and subject.study) or "")

        recorder = Recorder(
            spec.id, describe, self._settings, self._recordings, self._wanted, self._emit
        )
        keep = partial(self._remembered.put_soon, spec.id)
        reconciler = Reconciler(spec.id, remembered, keep, self.commands, self._emit)
        stored = self._calibrated_at_start.pop(spec.id, None)
        store = partial(self._calibrations.put_soon, spec.id)
        calibrations = Calibrations(spec.id, spec.subject, stored, store, self._emit)
        device = Device(spec, source, recorder, reconciler, calibrations, self._emit)
        self.all[spec.id] = device
        return device


async def _build(spec: DeviceSpec) -> Source[Any]:
    source = await loading.build(SOURCES, spec)
    with loading.refusing_faults():  # the engine relies on these from here on
        source.options.model_dump_json()
        intake.read_text(source.claim(), "a claim")
        source.wanted = Controls()
    return source


def _require_channels(device: Device, montage: Montage) -> None:
    """Refuse a montage that names a channel which the device is known not to have."""
    if (sources := device.channel_names()) is None:
        return
    for number, channel in enumerate(montage.channels):
        if channel.source not in sources:
            cause = f"{device.spec.id} has no channel {channel.source!r}."
            raise Invalid(cause, f"It has {len(sources)}.", f"montage.channels.{number}.source")
    renamed = {channel.source: channel.name or channel.source for channel in montage.channels}
    names = {renamed.get(source, source) for source in sources}
    for number, pair in enumerate(montage.pairs):
        for field in ("channel", "reference"):
            if (name := getattr(pair, field)) not in names:
                remedy = "Use the name that the montage gives it."
                raise Invalid(
                    f"There is no channel {name!r}.", remedy, f"montage.pairs.{number}.{field}"
                )
