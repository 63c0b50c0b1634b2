"""Puts the engine together, and gives each command to the part that carries it out."""

import asyncio
import inspect
import logging
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from pathlib import Path
from typing import Any

from cagelink.engine import messages as m
from cagelink.engine.database import Database, Table
from cagelink.engine.devices import Devices
from cagelink.engine.disk import Disk
from cagelink.engine.events import UNIX_MINUS_HOST_S, Event
from cagelink.engine.outputs import Outputs
from cagelink.engine.recording import Recordings
from cagelink.engine.rules.book import RuleBook
from cagelink.engine.sealer import Sealer
from cagelink.engine.specs import Settings, changed
from cagelink.engine.viewers import Viewers
from cagelink.engine.views import DeviceView, LiveEvent, OutputView, Overview, RuleView
from cagelink.errors import Conflict, Unavailable
from cagelink.store.catalogue import Catalogue
from cagelink_drivers import host_time

log = logging.getLogger(__name__)

Handlers = dict[type[m.Command[Any]], Callable[[Any], Any]]
_TEND_S = 0.5


class Node:
    def __init__(self, data: Path) -> None:
        catalogue = Catalogue(data)
        catalogue.folder.mkdir(exist_ok=True)
        self._database = Database(data / "cagelink.db")
        self._stored_settings = Table(self._database, "settings", Settings)
        self._settings = self._stored_settings.at_start().get("node", Settings())
        self._sealer, self._disk = Sealer(), Disk(catalogue.folder)
        self._recordings = Recordings(catalogue, self._sealer, self._disk)
        self._devices = Devices(self._database, self._recordings, self._emit)
        self._outputs = Outputs(self._database, self._output_lost)
        self._rules = RuleBook(self._database, self._devices.all, self._outputs.all, self._emit)
        self.viewers = Viewers(self._devices.all)
        self._changing = asyncio.Lock()
        self._tasks: list[asyncio.Task[None]] = []
        self._closing = False
        self._at_once, self._in_turn = self._commands_at_once(), self._commands_in_turn()

    async def start(self) -> None:
        self._recordings.recover()
        await self._disk.check(self._settings.min_free_mb)
        await self._devices.restore()
        await self._outputs.restore()
        duties = (self._tend_devices(), self._watch_disk(), self.viewers.run())
        self._tasks = list(map(asyncio.create_task, duties))

    def resume_recording(self) -> None:
        """Apart from `start`, so that a lab.toml can take effect first."""
        self._devices.resume_recording()

    async def close(self) -> bool:
        """Stimulation ends first. Says whether every recording was sealed."""
        self._closing = True
        self._stop_all("The server was shut down.")
        for task in self._tasks:
            task.cancel()
        async with self._changing:
            await asyncio.gather(self._outputs.close(), self._devices.close())
        whole = await self._recordings.close()
        self._sealer.close()
        self._database.close()
        return whole

    async def handle(self, command: m.Command[m.ReplyT]) -> m.ReplyT:
        reply: m.ReplyT
        if at_once := self._at_once.get(type(command)):
            reply = await _result(at_once(command))
        else:
            async with self._turn():
                reply = await _result(self._in_turn[type(command)](command))
        return reply

    def _commands_at_once(self) -> Handlers:
        """These wait for no other command, nor for the disk that another may be waiting for."""
        devices, outputs, rules = self._devices, self._outputs, self._rules
        return {
            m.StopAll: lambda c: self._stop_all("Everything was stopped."),
            m.Arm: self._arm,
            m.Disarm: self._disarm,
            m.AddMarker: self._add_marker,
            m.StopRecording: lambda c: self._stop_recording(c.id),
            m.StopDeviceRecording: self._stop_device_recording,
            m.ListUnfinished: lambda c: self._recordings.unfinished(),
            m.GetOverview: lambda c: self._overview(),
            m.GetSettings: lambda c: self._settings,
            m.GetDevice: lambda c: devices.all.find(c.id).view(),
            m.GetOutput: lambda c: outputs.all.find(c.id).view(),
            m.GetRule: lambda c: rules.view(c.id),
            m.GetSubject: lambda c: devices.subjects.find(c.id),
            m.ListSubjects: lambda c: list(devices.subjects.values()),
            m.Discover: lambda c: devices.discover(c.driver),
            m.Watch: lambda c: self.viewers.watch(c.devices),
        }

    def _commands_in_turn(self) -> Handlers:
        devices, outputs, rules = self._devices, self._outputs, self._rules
        return {
            m.ChangeSettings: self._change_settings,
            m.AddSubject: lambda c: devices.add_subject(c.spec),
            m.ChangeSubject: lambda c: devices.change_subject(c.id, c.changes),
            m.RemoveSubject: lambda c: devices.remove_subject(c.id),
            m.AddDevice: lambda c: devices.add(c.spec),
            m.ChangeDevice: self._change_device,
            m.RemoveDevice: self._remove_device,
            m.StartRecording: lambda c: devices.all.find(c.device, "device").recorder.start(),
            m.AddOutput: lambda c: outputs.add(c.spec),
            m.ChangeOutput: self._change_output,
            m.RemoveOutput: self._remove_output,
            m.AddRule: lambda c: rules.add(c.spec),
            m.ChangeRule: lambda c: rules.change(c.id, c.changes),
            m.RemoveRule: lambda c: rules.remove(c.id),
        }

    @asynccontextmanager
    async def _turn(self) -> AsyncIterator[None]:
        async with self._changing:
            if self._closing:
                raise Unavailable("The server is shutting down.", "Try again after its restart.")
            yield

    def _emit(self, event: Event) -> None:
        if device := self._devices.all.get(event.device or ""):
            device.record_event(event)
        self.viewers.event(event)

    def _stop_all(self, because: str) -> list[str]:
        self._outputs.silence()
        return self._rules.disarm_all(because)

    def _output_lost(self, output: str, problem: str) -> None:
        for rule in self._rules.using(output=output):
            self._rules.disarm(rule, f"Its output was lost. {problem}")
        self._emit(Event(None, "alert", {"about": "output", "output": output, "problem": problem}))

    async def _arm(self, command: m.Arm) -> RuleView:
        disarmings = self._rules.disarmings(command.id)
        async with self._turn():
            return await self._rules.arm(command.id, disarmings)

    def _disarm(self, command: m.Disarm) -> RuleView:
        self._rules.disarm(command.id, "Disarmed by a user.")
        return self._rules.view(command.id)

    def _add_marker(self, command: m.AddMarker) -> LiveEvent:
        if not (device := self._devices.recording(command.id)):
            raise Conflict(f"{command.id} is not running.", "Mark the device's current recording.")
        event = Event(device.spec.id, "marker", {"text": command.text})
        self._emit(event)
        return event.live()

    async def _stop_recording(self, recording: str) -> None:
        async with self._turn():
            if device := self._devices.recording(recording):
                await device.stop_recording()
        await self._recordings.whole(recording)

    async def _stop_device_recording(self, command: m.StopDeviceRecording) -> None:
        async with self._turn():
            recording = await self._devices.all.find(command.id).stop_recording()
        if recording:
            await self._recordings.whole(recording)

    async def _change_settings(self, command: m.ChangeSettings) -> Settings:
        settings = changed(self._settings, command.changes)
        await self._stored_settings.put("node", settings)
        self._settings = settings
        await self._disk.check(settings.min_free_mb)
        return settings

    async def _change_device(self, command: m.ChangeDevice) -> DeviceView:
        before = self._devices.all.find(command.id).spec
        if changed(before, command.changes) != before:
            for rule in self._rules.using(device=command.id):
                self._rules.disarm(rule, "Its device was changed.")
        return await self._devices.change(command.id, command.changes)

    async def _change_output(self, command: m.ChangeOutput) -> OutputView:
        before = self._outputs.all.find(command.id).spec
        if changed(before, command.changes) != before:
            for rule in self._rules.using(output=command.id):
                self._rules.disarm(rule, "Its output was changed.")
        return await self._outputs.change(command.id, command.changes)

    async def _remove_device(self, command: m.RemoveDevice) -> None:
        _require_unused(command.id, self._rules.using(device=command.id))
        await self._devices.remove(command.id)

    async def _remove_output(self, command: m.RemoveOutput) -> None:
        _require_unused(command.id, self._rules.using(output=command.id))
        await self._outputs.remove(command.id)

    async def _overview(self) -> Overview:
        devices = []
        for device in list(self._devices.all.values()):
            devices.append(device.view())
            await asyncio.sleep(0)  # a block may be waiting for its rules
        return Overview(
            time_s=host_time() + UNIX_MINUS_HOST_S,
            disk=self._disk.view(),
            devices=devices,
            outputs=[output.view() for output in self._outputs.all.values()],
            rules=[self._rules.view(rule) for rule in self._rules.all],
        )

    async def _tend_devices(self) -> None:
        while True:
            await asyncio.sleep(_TEND_S)
            for device in self._devices.all.values():
                try:
                    device.connection.check_silence()
                    device.recorder.tend(self._settings.rollover_h * 3600)
                except Exception:
                    log.exception("%s could not be tended", device.spec.id)

    async def _watch_disk(self) -> None:
        while True:
            await asyncio.sleep(1)
            await self._disk.check(self._settings.min_free_mb)


async def _result(outcome: Any) -> Any:
    return await outcome if inspect.isawaitable(outcome) else outcome


def _require_unused(key: str, rules: list[str]) -> None:
    if rules:
        raise Conflict(f"{key} is used by the rules {', '.join(rules)}.", "Delete those first.")
