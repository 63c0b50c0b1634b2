"""Reports the whole node, for the dashboard, the alerts and other rooms."""

from collections.abc import Callable
from dataclasses import dataclass

from cagelink.engine.acquisition.device import Device
from cagelink.engine.alerts.service import Alerts
from cagelink.engine.protocols.service import Protocols
from cagelink.engine.recording.disk import Disk
from cagelink.engine.registry import ItemRegistry
from cagelink.engine.rules.registry import RuleRegistry
from cagelink.engine.schedules.planner import Planner
from cagelink.engine.stimulation.supervisor import SupervisedOutput
from cagelink.ipc import messages as m
from cagelink.ipc.command import Handler
from cagelink.models.specs import Settings
from cagelink.models.views import Overview, Summary
from cagelink.runtime.deferred import collect_cooperatively
from cagelink.runtime.wall_clock import WALL_CLOCK
from cagelink_drivers import host_time


@dataclass
class Reporter:
    """Gathers the views of every service, letting blocks through between one and the next."""

    settings: Callable[[], Settings]
    devices: ItemRegistry[Device]
    outputs: ItemRegistry[SupervisedOutput]
    rules: RuleRegistry
    planner: Planner
    protocols: Protocols
    alerts: Alerts
    disk: Disk

    def handlers(self) -> list[Handler]:
        return [
            m.GetOverview.handled_by(lambda _: self.overview()),
            m.GetSummary.handled_by(lambda _: self._summary()),
        ]

    async def overview(self) -> Overview:
        rules = self.rules
        devices = await collect_cooperatively(each.view() for each in list(self.devices.values()))
        outputs = await collect_cooperatively(each.view() for each in list(self.outputs.values()))
        rule_views = await collect_cooperatively(
            rules.view(key) for key in list(rules.all) if key in rules.all
        )
        high_loss = self.alerts.settings.high_loss
        return Overview(
            time_s=host_time() + WALL_CLOCK.unix_minus_host_s,
            time_zone=self.settings().zone().key,
            disk=self.disk.view(),
            devices=devices,
            outputs=outputs,
            rules=rule_views,
            schedules=self.planner.views(),
            protocols=self.protocols.statuses(),
            alerts=self.alerts.active_alerts.active(),
            heartbeat_problem=self.alerts.heartbeat_problem,
            high_loss_percent=high_loss.above_percent if high_loss.enabled else None,
        )

    def _summary(self) -> Summary:
        devices, alerts = self.devices.values(), self.alerts.active_alerts.active()
        streaming = [device for device in devices if device.state == "streaming"]
        return Summary(
            cages=len(devices),
            streaming=len(streaming),
            recording=sum(device.is_recording for device in streaming),
            armed=self.rules.armed_count,
            alert_count=len(alerts),
            alerts=alerts[-20:],
        )
