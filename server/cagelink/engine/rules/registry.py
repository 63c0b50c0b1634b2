"""The node's rules, and which of them are armed. That is never stored."""

import asyncio
import gc
import math
import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from typing import Any

from cagelink.engine.acquisition.device import Device
from cagelink.engine.registry import ItemRegistry
from cagelink.engine.rules.calls import call_event
from cagelink.engine.rules.clock import LiveClock
from cagelink.engine.rules.detectors.links import LiveLink
from cagelink.engine.rules.relations import Relations
from cagelink.engine.rules.runner import Runner
from cagelink.engine.rules.sham import ProtocolMode, in_mode
from cagelink.engine.stimulation.guard import DOSE_USED_UP, GuardedShot, ShamShot
from cagelink.engine.stimulation.interlock import WITHHELD, Interlock
from cagelink.engine.stimulation.supervisor import SupervisedOutput
from cagelink.errors import Conflict, Invalid
from cagelink.models.causes import CallCause
from cagelink.models.events import (
    AlertEvent,
    Emit,
    Event,
    RecordingEvent,
    RuleEvent,
    StimulusEvent,
)
from cagelink.models.rules import RuleSpec, StoredRule
from cagelink.models.specs import Settings, changed
from cagelink.models.views import RuleView
from cagelink.store.database.tables import Database, Table

_WITHHELD = {
    "interlock": WITHHELD,
    "not_recording": "Stimuli are withheld, because the device is not being recorded.",
}


@dataclass
class _Entry:
    rule: StoredRule
    runner: Runner | None = None
    """Kept after disarming, for its counts."""
    disarmed_because: str | None = None
    by_fault: bool = False
    disarmings: int = 0
    disarmed_by_user_at: float = -math.inf
    checked: tuple[StoredRule, SupervisedOutput, list[str]] | None = None
    """The warnings, with the rule and the output that they were worked out for."""
    protocol: str | None = None
    """The protocol that supplies the rule, which is then not stored."""


async def _load_filters() -> None:
    """Import SciPy's filters with the first rule. That takes a second, which a hub is spared."""
    if "scipy.signal" not in sys.modules:
        await asyncio.to_thread(import_module, "scipy.signal")
        gc.freeze()  # collecting among its objects would pause the engine


class RuleRegistry:
    """Stores the rules, and arms and disarms them.

    A rule is disarmed, being armed while its stimulus is prepared, or armed. Each disarming is
    counted, so that an arming that it overtook can notice and give up.
    """

    def __init__(
        self,
        database: Database,
        devices: ItemRegistry[Device],
        outputs: ItemRegistry[SupervisedOutput],
        emit: Emit,
        settings: Callable[[], Settings],
        interlock: Interlock,
    ) -> None:
        self._stored = Table(database, "rule", StoredRule)
        self._devices, self._outputs, self._emit = devices, outputs, emit
        self._clock, self._interlock = LiveClock(lambda: settings().zone()), interlock
        self._armed: dict[str, dict[str, Runner]] = {}  # by device, then by rule
        self.all: ItemRegistry[_Entry] = ItemRegistry("rule", 2048)
        self.all.update({key: _Entry(rule) for key, rule in self._stored.at_start().items()})
        self.relations = Relations(devices, lambda: [each.rule for each in self.all.values()], emit)
        self.all.refuse_removal_by(self.relations.require_no_followers)

    async def restore(self) -> None:
        if self.all:
            await _load_filters()

    async def add(self, spec: RuleSpec) -> RuleView:
        self.all.require_room_for(spec.id)
        await _load_filters()
        rule = StoredRule(**vars(spec), version=1)
        await self._check(rule)
        await self._stored.put(rule.id, rule)
        self.all[rule.id] = _Entry(rule)
        return self.view(rule.id)

    async def change(self, key: str, changes: dict[str, Any]) -> RuleView:
        entry = self.all.find(key)
        self.require_no_protocol(key)
        if changed(entry.rule, changes) != entry.rule:
            rule = changed(entry.rule, changes | {"version": entry.rule.version + 1})
            await self._check(rule)
            self.disarm(key, "The rule was changed.")
            await self._stored.put(key, rule)
            entry.rule, entry.runner, entry.by_fault = rule, None, False
            entry.disarmings += 1  # a confirmation given meanwhile was for the version before
            self._disarm_followers(key)
        return self.view(key)

    async def remove(self, key: str) -> None:
        self.require_no_protocol(key)
        self.all.require_unused(key)
        self.disarm(key, "The rule was deleted.")
        await self._stored.delete(key)
        del self.all[key]

    async def check_supplied(self, protocol: str, rule: StoredRule) -> None:
        if rule.id not in self.all or self.all[rule.id].protocol != protocol:
            self.all.require_room_for(rule.id)
        await _load_filters()
        await self._check(rule)

    def supply(self, protocol: str, rules: list[StoredRule]) -> None:
        """Replace the rules of a protocol with these, which are disarmed."""
        new = {rule.id: rule for rule in rules}
        for key in [key for key, entry in self.all.items() if entry.protocol == protocol]:
            self.disarm(key, "Its protocol was changed.")
            self._disarm_followers(key)
            if key not in new:
                del self.all[key]
        for key, rule in new.items():
            entry = self.all.setdefault(key, _Entry(rule, protocol=protocol))
            entry.rule, entry.runner, entry.by_fault = rule, None, False

    def require_no_protocol(self, key: str, field: str | None = None) -> None:
        if key in self.all and (protocol := self.all[key].protocol):
            cause = f"{key} belongs to the protocol {protocol}."
            raise Conflict(cause, "Confirm, change or delete the protocol instead.", field)

    def using(self, *, device: str | None = None, output: str | None = None) -> list[StoredRule]:
        rules = (entry.rule for entry in self.all.values())
        return [rule for rule in rules if rule.device == device or rule.output == output]

    def armed_outputs(self) -> set[str]:
        armed = (self.all[key].rule for runners in self._armed.values() for key in runners)
        return {rule.output for rule in armed if not rule.dry_run}

    def disarmings(self, key: str) -> int:
        return self.all.find(key).disarmings

    def require_version(self, key: str, version: int | None) -> None:
        if version not in (None, self.all.find(key).rule.version):
            remedy = "Look at it again first."
            raise Conflict(f"{key} has been changed since.", remedy, "version")

    async def arm(
        self, key: str, disarmings: int, version: int | None, mode: ProtocolMode | None = None
    ) -> RuleView:
        """Arm a rule, unless `disarmings`, its count when the request came, has risen since."""
        entry = self.all.find(key)
        rule = in_mode(entry.rule, mode)
        if not mode:
            self.require_no_protocol(key)
        self.require_version(key, version)
        if self._runner(key):
            return self.view(key)
        output = self._output_of(rule)
        shot = await (output.rehearse if rule.dry_run else output.prepare)(rule.stimulus)
        if entry.disarmings != disarmings:
            raise Conflict(f"{key} was stopped while it was being armed.", "Arm it again.")
        runner = self._new_runner(rule, ShamShot(shot) if mode == "sham" else shot)
        if entry.runner:
            runner.follow(entry.runner)
        entry.runner = runner
        entry.disarmed_because = None
        self._armed.setdefault(rule.device, {})[key] = runner
        self._announce(runner)
        self._devices[rule.device].listen(runner, first=True)
        if self._runner(key):
            self.relations.join(runner)
        runner.begin()
        return self.view(key)

    def disarm(
        self,
        key: str,
        because: str,
        *,
        fault: bool = False,
        cut: bool = True,
        routine: bool = False,
    ) -> None:
        """Disarm a rule, and with `cut` end its stimulus that is under way.

        A `fault` raises an alert. After a `routine` end, a schedule may arm the rule again.
        """
        entry = self.all.find(key)
        entry.disarmings += not routine
        rule = entry.rule
        if runner := self._armed.get(rule.device, {}).pop(key, None):
            runner.close()
            entry.disarmed_because, entry.by_fault = because, fault
            self._devices[rule.device].unlisten(runner)
            self.relations.leave(runner)
            self._announce(runner, because)
            if fault:
                self._emit(AlertEvent(rule.device, "rule", f"Disarmed. {because}", key))
        if cut and (output := self._outputs.get(rule.output)):
            output.silence(key)

    def disarm_all(self, because: str) -> list[str]:
        armed = [key for runners in self._armed.values() for key in runners]
        for key in self.all:
            self.disarm(key, because, cut=False)
        return armed

    def call(self, key: str, cause: CallCause) -> RuleView:
        rule = self.all.find(key).rule
        if not rule.takes_calls:
            remedy = 'Give it the trigger {"type": "event", "kind": "call"}.'
            raise Invalid(f"{key} is not triggered by calls.", remedy)
        if not (runner := self._runner(key)):
            raise Conflict(f"{key} is not armed.", "Arm it first.")
        runner.on_event(call_event(rule.device, self._devices[rule.device].timeline, cause))
        return self.view(key)

    def on_event(self, event: Event) -> None:
        runners = list(self._armed.get(event.device or "", {}).values())
        if isinstance(event, RecordingEvent):  # each recording holds the rules that act in it
            for runner in runners:
                self._announce(runner)
        elif isinstance(event, StimulusEvent):
            if event.outcome == "delivered":
                for runner in runners:
                    runner.stimulated(event.at + event.duration_ms / 1e3)
        else:
            for runner in runners:
                runner.on_event(event)
        self.relations.on_event(event)

    @property
    def armed_count(self) -> int:
        return sum(map(len, self._armed.values()))

    def view(self, key: str) -> RuleView:
        entry, armed = self.all.find(key), self._runner(key)
        decisions = entry.runner.decisions if entry.runner else None
        return RuleView(
            **vars(entry.rule) | ({"dry_run": armed.rule.dry_run} if armed else {}),
            armed=bool(armed),
            armed_s=self._clock.now() - armed.armed_at if armed else None,
            disarmed_because=entry.disarmed_because,
            problem=armed.problem if armed else entry.disarmed_because if entry.by_fault else None,
            notice=armed.notice or self.relations.notice(armed.rule, self._runner)
            if armed
            else None,
            withheld=self._withheld(armed) if armed else None,
            readings=armed.readings if armed else {},
            counts=decisions.counts if decisions else {},
            suppressed_because=decisions.reasons if decisions else {},
            arming=f"{entry.runner.armed_at:.6f}" if entry.runner else None,
            warnings=self._warnings(entry),
            protocol=entry.protocol,
        )

    def _disarm_followers(self, key: str) -> None:
        for follower in self.relations.followers(key):
            self.disarm(follower.id, "The rule that it follows was changed.")

    def _warnings(self, entry: _Entry) -> list[str]:
        rule, checked = entry.rule, entry.checked
        if not (output := self._outputs.get(rule.output)):
            return []
        if not (checked and checked[0] is rule and checked[1] is output):
            objection = output.objection(rule.stimulus)
            warnings = [f"The rule {rule.id} cannot be armed. {objection}"] if objection else []
            checked = entry.checked = rule, output, warnings
        return checked[2]

    def _withheld(self, runner: Runner) -> str | None:
        if reason := self._reason_to_withhold(runner.rule):
            return _WITHHELD[reason]
        shot = runner.shot
        return DOSE_USED_UP if shot.guard.exceeds_dose(shot.stimulus, self._clock.now()) else None

    def _reason_to_withhold(self, rule: StoredRule) -> str | None:
        if self._interlock.withholds:
            return "interlock"
        if rule.requires_recording and not rule.dry_run:
            return None if self._devices[rule.device].recorder.current else "not_recording"
        return None

    def _runner(self, key: str) -> Runner | None:
        return self._armed.get(self.all[key].rule.device, {}).get(key)

    def _new_runner(self, rule: StoredRule, shot: GuardedShot) -> Runner:
        def ended(because: str, fault: bool) -> None:
            # The last stimulus of a finished series is given whole.
            self.disarm(
                rule.id, because, fault=fault, cut=fault or runner.overdue, routine=not fault
            )

        withhold = partial(self._reason_to_withhold, rule)
        runner = Runner(rule, shot, self._clock, self._emit, ended, withhold, LiveLink)
        if timeline := self._devices.find(rule.device, "device").timeline:
            runner.watch(timeline)
        self.relations.prepare(runner)
        return runner

    async def _check(self, rule: StoredRule) -> None:
        self._devices.find(rule.device, "device")
        self.relations.check(rule)
        self._new_runner(rule, await self._output_of(rule).rehearse(rule.stimulus))

    def _output_of(self, rule: StoredRule) -> SupervisedOutput:
        """Return a rule's output, which must not be part of another device.

        Another animal's recording would lack the stimuli, and its limit would not end them.
        """
        output = self._outputs.find(rule.output, "output")
        if output.device not in (None, rule.device):
            cause = f"{rule.output} is part of {output.device}, and the rule watches {rule.device}."
            raise Invalid(cause, "Choose an output of the same animal.", "output")
        return output

    def _announce(self, runner: Runner, disarmed_because: str | None = None) -> None:
        self._emit(RuleEvent(runner.rule.device, runner.description, disarmed_because))
