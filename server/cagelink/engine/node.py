"""Puts the engine's services together, and starts and stops them in order."""

import asyncio
from contextlib import suppress
from pathlib import Path

from cagelink.engine.acquisition.device_commands import DeviceCommands
from cagelink.engine.acquisition.devices import Devices
from cagelink.engine.acquisition.recording_commands import RecordingCommands
from cagelink.engine.alerts.service import Alerts
from cagelink.engine.cameras import Cameras
from cagelink.engine.closed_loop import ClosedLoop
from cagelink.engine.colony.studies import Studies
from cagelink.engine.colony.subjects import Subjects
from cagelink.engine.colony.treatments import Treatments
from cagelink.engine.dispatcher import ChangeLock, Dispatcher, Service
from cagelink.engine.lab.apply import apply_lab
from cagelink.engine.lab.record import LabRecord
from cagelink.engine.live import viewers
from cagelink.engine.live.traffic.service import Traffic
from cagelink.engine.live.viewers import Viewers
from cagelink.engine.overview import Reporter
from cagelink.engine.people import People
from cagelink.engine.periodic import PeriodicWork
from cagelink.engine.protocols.report import ProtocolReporter
from cagelink.engine.protocols.service import Protocols
from cagelink.engine.recording.deletions import DeletionLog
from cagelink.engine.recording.disk import Disk
from cagelink.engine.recording.open_recordings import Recordings
from cagelink.engine.recording.sealer import Sealer
from cagelink.engine.registry import ItemRegistry
from cagelink.engine.schedules.planner import Planner
from cagelink.engine.schedules.service import Schedules
from cagelink.engine.settings import NodeSettings, StoredArchiveSettings
from cagelink.engine.stimulation import interlock
from cagelink.engine.stops import FallbackStops
from cagelink.engine.time_limit import TimeLimits
from cagelink.errors import NotFound
from cagelink.ipc import messages as m
from cagelink.ipc.transport import EngineEnd
from cagelink.models.events import Event
from cagelink.models.lab import Lab
from cagelink.runtime.tasks import WatchedTasks
from cagelink.runtime.troubles import Troubles
from cagelink.store.catalogue import Catalogue
from cagelink.store.database.tables import Database
from cagelink.store.format.study import Study


class Node:
    """The engine of one data folder. No service is given the node, only the services it needs.

    A node is made, started, resumed and closed, in that order. `handle` takes a command.
    """

    def __init__(self, data: Path) -> None:
        catalogue, emit = Catalogue(data), self._emit
        catalogue.folder.mkdir(exist_ok=True)
        troubles = self.troubles = Troubles()
        database = self._database = Database(data, troubles)
        lock = self._lock = ChangeLock()
        disk = self._disk = Disk(catalogue.folder)
        node_settings = NodeSettings(database, disk)
        settings = self._settings = node_settings.current
        self._sealer = Sealer(troubles)
        self._recordings = Recordings(catalogue, self._sealer, disk)
        studies = ItemRegistry[Study]("study", 10_000, "studies")
        subjects = self._subjects = Subjects(database, studies)
        devices = self._devices = Devices(
            database, subjects.all, studies, self._recordings, emit, settings, troubles
        )
        lab = self._lab = LabRecord(database, troubles)
        people = self._people = People(database)
        loop = self._loop = ClosedLoop(database, devices, emit, settings, lab, lock)
        planner = Planner(database, devices, loop.rules, emit)
        schedules = Schedules(planner, settings, loop, lab, disk, lock)
        report = ProtocolReporter(devices, subjects.all, studies, loop, planner)
        protocols = self._protocols = Protocols(database, devices, schedules, report)
        self.viewers = Viewers(devices.all)
        alerts = self._alerts = Alerts(database, devices.all, emit, self.viewers.event, troubles)
        self._reporter = Reporter(
            settings, devices.all, loop.outputs.all, loop.rules, planner, protocols, alerts, disk
        )
        self._stops = FallbackStops(loop, people.audit_locally, troubles)
        time_limits = TimeLimits(devices, loop, emit)
        self._periodic = PeriodicWork(
            settings, devices, loop, schedules, time_limits, disk, database, troubles
        )
        self._tasks = WatchedTasks(troubles)
        services: list[Service] = [
            node_settings,
            StoredArchiveSettings(database, data),
            DeletionLog(database),
            subjects,
            Studies(database, studies, subjects),
            Treatments(database, subjects, devices, emit),
            devices,
            DeviceCommands(devices.all, devices.commands),
            RecordingCommands(devices, self._recordings, lock, emit),
            Cameras(database, devices.all, settings, troubles),
            lab,
            people,
            loop,
            schedules,
            protocols,
            self.viewers,
            Traffic(devices.all),
            alerts,
            alerts.targets,
            self._reporter,
        ]
        self.handle = Dispatcher(services, lock, lab.on_edited).handle

    async def start(self) -> None:
        """Recover what a crash left, and connect the stored devices and outputs."""
        self._recordings.recover()
        await self._disk.check(self._settings().min_free_mb)
        self._subjects.restore()
        await self._devices.restore()
        await self._loop.restore()

    async def resume(self, lab: Lab | None = None) -> None:
        """Apply a lab.toml, and only then go on with the recordings and schedules."""
        if lab:
            await apply_lab(lab, self.handle, self._lab, self._people.audit_locally)
        tasks, check = self._tasks, self._loop.interlock.check
        await self._periodic.begin(tasks)
        on_long_stall = self._stops.on_long_stall
        tasks.repeat("watching for stalls", interlock.CHECK_S, lambda: check(on_long_stall))
        tasks.repeat("publishing live data", viewers.INTERVAL_S, self.viewers.publish)
        tasks.keep_running("raising alerts", lambda: self._alerts.watch(self._reporter.overview))
        tasks.keep_running("sending its heartbeat", self._alerts.beat)
        for device in lab.devices if lab else ():
            if device.record:
                with suppress(NotFound):  # it clashed, which has been told
                    await self.handle(m.KeepRecorded(id=device.id))

    def has_open_recordings(self) -> bool:
        """Say whether any recording is under way, waits for its device or is being sealed."""
        return bool(self._recordings.unfinished())

    async def serve_web(self, end: EngineEnd, timeout_s: float, *, in_fleet: bool) -> None:
        """Answer a web process until it ends, or has been silent for `timeout_s`."""
        self._loop.interlock.on_web_gone()  # until the new one serves
        self.viewers.publish_to(end, remember=in_fleet)
        try:
            await end.serve(self.handle, timeout_s, self._loop.interlock.on_web_heartbeat)
        finally:
            self.viewers.publish_to(None)
            end.close()
        self._stops.on_web_lost(stalled=end.fell_silent)

    async def stop_locally(self, user: str) -> list[str]:
        """Stop all stimulation for a user of this computer, and return the disarmed rules."""
        return await self._stops.stop_locally(user)

    async def close(self) -> bool:
        """End stimulation and then recording, and return whether every recording was sealed."""
        self._loop.stop_all("The server was shut down.")
        self._tasks.cancel()
        await self._lock.close()
        await asyncio.gather(self._loop.outputs.close(), self._devices.close())
        whole, _ = await asyncio.gather(self._recordings.close(), self._alerts.targets.close())
        self._sealer.close()
        self._database.close()
        return whole

    def _emit(self, event: Event) -> None:
        self._loop.on_event(event)
        self._devices.on_event(event)
        self._protocols.on_event(event)
        self.viewers.event(event)
