"""Looks at the node once a second, and keeps up its heartbeat."""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from itertools import chain
from typing import Any
from zoneinfo import ZoneInfo

from cagelink.engine.acquisition.device import Device
from cagelink.engine.alerts.active import ActiveAlerts
from cagelink.engine.alerts.conditions import Condition, of_device, of_node
from cagelink.engine.alerts.delivery import send
from cagelink.engine.alerts.targets import Targets
from cagelink.engine.alerts.unsteady import UnsteadyLinks
from cagelink.engine.registry import ItemRegistry
from cagelink.ipc import messages as m
from cagelink.ipc.command import Handler
from cagelink.models.alerts import Alert, AlertSettings
from cagelink.models.events import AlertEvent, Emit
from cagelink.models.specs import changed
from cagelink.models.views import Overview
from cagelink.runtime.deferred import collect_cooperatively
from cagelink.runtime.troubles import Troubles
from cagelink.store.database.tables import Database, Table
from cagelink_drivers import host_time

log = logging.getLogger(__name__)

_LOOK_S = 1.0
_JUDGING = "judging the cages"
# The other kinds are in the recording already, from the part that had the trouble.
_RECORDED = ("high_loss", "low_battery", "bad_channel", "temperature", "seizure")


class Alerts:
    """Judges the overview once a second, and passes alerts to targets, viewers and recordings."""

    def __init__(
        self,
        database: Database,
        devices: ItemRegistry[Device],
        emit: Emit,
        publish: Callable[[Alert], None],
        troubles: Troubles,
    ) -> None:
        self._troubles = troubles
        self._stored = Table(database, "alert settings", AlertSettings)
        self._devices, self._emit, self._publish = devices, emit, publish
        self._of_fleet: list[Condition] = []
        self._of_archive = [Condition("archive", "archive", None, None)]  # until it has been tried
        self.settings = self._stored.at_start().get("node", AlertSettings())
        self.active_alerts, self.targets = (
            ActiveAlerts(database, self._announce),
            Targets(database, troubles),
        )
        self._unsteady = UnsteadyLinks(self.active_alerts)
        self.heartbeat_problem: str | None = None

    def handlers(self) -> list[Handler]:
        return [
            m.GetAlertSettings.handled_by(lambda _: self.settings),
            m.ChangeAlertSettings.handled_by(lambda c: self.change_settings(c.changes)),
            m.ListAlerts.handled_by(lambda c: self.active_alerts.log.latest(c.device, c.limit)),
            m.Acknowledge.handled_by(self.acknowledge),
            m.ReportFleet.handled_by(self.on_fleet_report),
            m.ReportArchive.handled_by(self.on_archive_report),
            m.ReportRemoteAlert.handled_by(self.on_remote_alert),
        ]

    async def change_settings(self, changes: dict[str, Any]) -> AlertSettings:
        settings = changed(self.settings, changes)
        await self._stored.put("node", settings)
        self.settings = settings
        return settings

    def acknowledge(self, command: m.Acknowledge) -> Alert:
        alert = self.active_alerts.acknowledge(command.id, command.by)
        if alert.kind == "server":
            self._troubles.acknowledge(alert.about)
        return alert

    def on_fleet_report(self, report: m.ReportFleet) -> None:
        troubles = report.absent | ({"broker": report.problem} if report.problem else {})
        self._of_fleet = [Condition("node_lost", key, None, text) for key, text in troubles.items()]

    def on_archive_report(self, report: m.ReportArchive) -> None:
        text = f"Archiving has a problem. {report.problem}"
        self._of_archive = [Condition("archive", "archive", None, text)] if report.problem else []

    def on_remote_alert(self, news: m.ReportRemoteAlert) -> None:
        if news.alert.kind != "node_lost":  # every node says so, and this one has its own view
            self.targets.post(news.alert, news.node)

    async def watch(self, overview: Callable[[], Awaitable[Overview]]) -> None:
        while True:
            await asyncio.sleep(_LOOK_S)
            try:
                found = await self._judge(await overview())
            except Exception as error:
                found = self._unjudged(error)
            else:
                self._troubles.set(_JUDGING, None)
            reported = [
                Condition("server", about, trouble.device, trouble.message)
                for about, trouble in self._troubles.standing().items()
            ]
            self.active_alerts.update([*found, *reported], self.settings, host_time())

    async def beat(self) -> None:
        beaten = -float("inf")
        while True:
            await asyncio.sleep(_LOOK_S)
            if not (url := self.settings.heartbeat_url):
                self.heartbeat_problem = None
            elif host_time() >= beaten + self.settings.heartbeat_every_s:
                beaten = host_time()
                self.heartbeat_problem = await send({"heartbeat": url})

    async def _judge(self, overview: Overview) -> list[Condition]:
        settings, seizure = self.settings, self.settings.seizure
        for device in self._devices.values():
            if device.monitor:
                device.monitor.look_for_seizures(seizure.level_ratio if seizure.enabled else None)
        now, unsteady = host_time(), self._unsteady
        self.targets.zone = ZoneInfo(overview.time_zone)
        existing = {
            "device": {each.id for each in overview.devices},
            "output": {each.id for each in overview.outputs},
            "rule": {each.id for each in overview.rules},
            "schedule": {each.id for each in overview.schedules},
            "protocol": {each.id for each in overview.protocols},
        }
        self.active_alerts.close_deleted(existing)
        unsteady.keep_only(existing["device"], existing["output"])
        of_devices = await collect_cooperatively(
            unsteady.of_device(each, of_device(each, settings), settings, now)
            for each in overview.devices
        )
        of_others = [*of_node(overview, settings), *self._of_fleet, *self._of_archive]
        of_others += list(unsteady.of_others(of_others, settings, now))
        return list(chain(*of_devices, of_others))

    def _unjudged(self, error: Exception) -> list[Condition]:
        """Tell of the failure, and keep the alerts that stand, of which nothing is known now."""
        if _JUDGING not in self._troubles.standing():
            log.error("Alerts could not be judged", exc_info=error)
        self._troubles.set(
            _JUDGING,
            f"The server cannot judge the cages ({type(error).__name__}), so trouble in them "
            "raises no alert. Report this, with the file that `cagelink report-bundle` makes.",
        )
        standing = (alert for alert in self.active_alerts.active() if alert.kind != "server")
        return [Condition(alert.kind, alert.about, alert.device, None) for alert in standing]

    def _announce(self, alert: Alert) -> None:
        self.targets.post(alert)
        self._publish(alert.model_copy())
        if alert.kind in _RECORDED:
            problem = None if alert.cleared_time else alert.message
            self._emit(AlertEvent(alert.device, alert.kind, problem))
