"""Rules, outputs and devices where they meet: what a change to one means for the others."""

import asyncio
from collections.abc import Callable
from typing import Any

from cagelink.engine.acquisition.devices import Devices
from cagelink.engine.dispatcher import ChangeLock
from cagelink.engine.lab.record import LabRecord
from cagelink.engine.rules.detectors.installed import InstalledDetectors
from cagelink.engine.rules.registry import RuleRegistry
from cagelink.engine.stimulation.delay import measure_delay
from cagelink.engine.stimulation.inputs import OutputInputs
from cagelink.engine.stimulation.interlock import CHECK_S, WITHHELD, Interlock
from cagelink.engine.stimulation.outputs import Outputs
from cagelink.errors import Conflict, Unavailable
from cagelink.ipc import messages as m
from cagelink.ipc.command import Handler, Stimulating, require_in_time
from cagelink.models.events import (
    AlertEvent,
    CommandEvent,
    Emit,
    Event,
    LedFaultEvent,
    LinkEvent,
    StimulusEvent,
)
from cagelink.models.rules import StoredRule
from cagelink.models.specs import Settings, changed
from cagelink.models.views import Delay, OutputView, RuleView
from cagelink.store.database.tables import Database
from cagelink_drivers import DriverError, Source, Stimulus, host_time

STOPPED = "Everything was stopped."
_CONNECTING_S = 2.0
_INTERLOCK_WAITS = 10


class ClosedLoop:
    """Owns the rules and outputs, and disarms a rule when what it relies on changes or fails."""

    def __init__(
        self,
        database: Database,
        devices: Devices,
        emit: Emit,
        settings: Callable[[], Settings],
        lab: LabRecord,
        lock: ChangeLock,
    ) -> None:
        self._devices, self._change_device = devices.all, devices.change
        self._emit, self._lab, self._lock = emit, lab, lock
        self.outputs: Outputs = Outputs(
            database,
            self._find_source,
            self._output_changed,
            lambda: self.rules.armed_outputs(),
            OutputInputs(emit, lambda key: key in devices.all),
        )
        self.interlock = Interlock(self.outputs.silence)
        self.rules: RuleRegistry = RuleRegistry(
            database, devices.all, self.outputs.all, emit, settings, self.interlock
        )
        self.detectors = InstalledDetectors()
        devices.all.refuse_removal_by(self._require_device_unused)

    def handlers(self) -> list[Handler]:
        rules, outputs = self.rules, self.outputs
        return [
            m.StopAll.handled_by(lambda _: self.stop_all(STOPPED, through_web=True)),
            m.Arm.handled_by(self._arm),
            m.Disarm.handled_by(self._disarm),
            m.Call.handled_by(self._call),
            m.GetRule.handled_by(lambda c: rules.view(c.id)),
            m.AddRule.handled_by(
                lambda c: rules.add(c.spec), lambda c: self.detectors.check(c.spec.trigger)
            ),
            m.ChangeRule.handled_by(lambda c: rules.change(c.id, c.changes), self._check_change),
            m.ListDetectors.handled_by(lambda _: self.detectors.views()),
            m.RemoveRule.handled_by(lambda c: rules.remove(c.id)),
            m.GetOutput.handled_by(lambda c: outputs.all.find(c.id).view()),
            m.AddOutput.handled_by(lambda c: outputs.add(c.spec)),
            m.ChangeOutput.handled_by(self._change_output),
            m.RemoveOutput.handled_by(self._remove_output),
            m.TestFire.handled_by(self._test_fire),
            m.MeasureDelay.handled_by(self._measure_delay),
            m.ChangeDevice.handled_by(
                lambda c: self._change_device(c.id, c.changes, self._before_changing_device)
            ),
        ]

    async def restore(self) -> None:
        await self.outputs.restore()
        await self.rules.restore()

    def on_event(self, event: Event) -> None:
        self.rules.on_event(event)
        match event:
            case LinkEvent() if event.state != "connected":
                self.outputs.device_lost(event.device)
            case LedFaultEvent():
                self.outputs.led_failed(event.device, event.led, event.problem)
            case CommandEvent() if event.disturbs_the_signal:
                for rule in self.rules.using(device=event.device):
                    self.rules.disarm(rule.id, "A command changed what its device measures.")
                for rule in self.rules.relations.depending_on(event.device):
                    self.rules.disarm(rule.id, f"A command changed what {event.device} measures.")

    def stop_all(self, because: str, *, through_web: bool = False) -> list[str]:
        """Silence every output, and return the rules that were thereby disarmed."""
        self.interlock.on_stop(through_web=through_web)
        self.outputs.silence()
        return self.rules.disarm_all(because)

    async def _check_change(self, command: m.ChangeRule) -> None:
        if "trigger" in command.changes and (entry := self.rules.all.get(command.id)):
            trigger = changed(entry.rule, command.changes).trigger
            if trigger != entry.rule.trigger:
                await self.detectors.check(trigger)

    async def _arm(self, command: m.Arm) -> RuleView:
        self.require_may_start(command, command.id)
        disarmings = self.rules.disarmings(command.id)  # before the lock, to notice a later stop
        async with self._lock.held():
            require_in_time(command.expires_at)
            return await self.rules.arm(command.id, disarmings, command.version)

    def _disarm(self, command: m.Disarm) -> RuleView:
        self.rules.all.find(command.id).disarmed_by_user_at = host_time()
        self.rules.disarm(command.id, "Disarmed by a user.")
        return self.rules.view(command.id)

    def require_may_start(self, command: Stimulating[Any], rule: str) -> None:
        """Refuse to set a rule going if a stop came since the request, or the rule is disabled."""
        entry = self.rules.all.find(rule)
        self.interlock.require_no_stop_since(command, entry.disarmed_by_user_at)
        self._lab.require_no_clash(f"rules/{rule}", f"outputs/{entry.rule.output}")

    def _call(self, command: m.Call) -> RuleView:
        self.require_may_start(command, command.id)
        return self.rules.call(command.id, command.cause)

    def _before_changing_device(self, device: str) -> None:
        for rule in self.rules.using(device=device):
            self.rules.disarm(rule.id, "Its device was changed.")
        for rule in self.rules.relations.depending_on(device):
            self.rules.disarm(rule.id, f"{device}, which it depends on, was changed.")
        self.outputs.device_lost(device)

    def _require_device_unused(self, device: str) -> None:
        _require_unused(device, self.rules.using(device=device))
        _require_unused(device, self.rules.relations.depending_on(device))
        if own := [key for key, output in self.outputs.all.items() if output.device == device]:
            raise Conflict(f"{device} has the outputs {', '.join(own)}.", "Delete those first.")

    async def _change_output(self, command: m.ChangeOutput) -> OutputView:
        def disarm() -> None:
            for rule in self.rules.using(output=command.id):
                self.rules.disarm(rule.id, "Its output was changed.")

        output = self.outputs.all.find(command.id)
        if changed(output.spec, command.changes) == output.spec:
            return output.view()
        disarm()
        try:
            return await self.outputs.change(command.id, command.changes)
        finally:
            disarm()  # whatever was asked for meanwhile was asked of the output as it was

    async def _remove_output(self, command: m.RemoveOutput) -> None:
        _require_unused(command.id, self.rules.using(output=command.id))
        await self.outputs.remove(command.id)

    async def _test_fire(self, command: m.TestFire) -> None:
        await self._require_may_test(command)
        (await self._tester(command.id, command.stimulus, None))()

    async def _measure_delay(self, command: m.MeasureDelay) -> Delay:
        await self._require_may_test(command)
        loop_back = command.loop_back
        device = self._devices.find(loop_back.device, "device")
        fire = await self._tester(command.id, loop_back.stimulus, loop_back.device)
        within_s = loop_back.max_delay_ms / 1e3
        return await measure_delay(device, loop_back.channel, loop_back.count, within_s, fire)

    async def _require_may_test(self, command: Stimulating[Any]) -> None:
        self._lab.require_no_clash(f"outputs/{command.id}")
        if command.asked_at is None:
            command = command.model_copy(update={"asked_at": host_time()})
        for _ in range(_INTERLOCK_WAITS):  # a busy computer should delay a test, not refuse it
            if not self.interlock.withholds:
                break
            await asyncio.sleep(CHECK_S)
        require_in_time(command.expires_at)
        self.interlock.require_no_stop_since(command)

    async def _tester(
        self, key: str, stimulus: Stimulus, device: str | None
    ) -> Callable[[], float]:
        """Return a function that gives a test stimulus, and records it wherever it may reach."""
        output = self.outputs.all.find(key)
        fire, stimulus = await self.outputs.tester(key, stimulus)
        reached = {device, output.device, *(rule.device for rule in self.rules.using(output=key))}
        more = {"stimulus": stimulus.model_dump(mode="json", exclude_none=True)}
        duration_ms = stimulus.duration_s * 1e3

        def fire_and_record() -> float:
            if self.interlock.withholds:
                raise Unavailable(WITHHELD, "Try again in a moment.")
            onset = fire()
            for each in reached - {None} or {None}:
                self._emit(StimulusEvent(each, None, key, "delivered", duration_ms, more, at=onset))
            return onset - output.spec.delay_ms / 1e3

        return fire_and_record

    def _output_changed(self, output: str, problem: str | None) -> None:
        if problem:
            for rule in self.rules.using(output=output):
                if not rule.dry_run:
                    self.rules.disarm(rule.id, f"Its output was lost. {problem}", fault=True)
        self._emit(AlertEvent(None, "output", problem, output))

    async def _find_source(self, key: str) -> Source[Any]:
        for _ in range(round(_CONNECTING_S / 0.05)):  # it may have been added a moment ago
            if not (device := self._devices.get(key)):
                raise DriverError(f"There is no device {key!r}. Add it, or name another.")
            if device.state in ("connected", "streaming"):
                return device.source
            await asyncio.sleep(0.05)
        raise DriverError(f"Its device {key} is not connected. It returns with the device.")


def _require_unused(key: str, rules: list[StoredRule]) -> None:
    if rules:
        names = ", ".join(rule.id for rule in rules)
        raise Conflict(f"{key} is used by the rules {names}.", "Delete those first.")
