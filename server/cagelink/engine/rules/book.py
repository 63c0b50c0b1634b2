"""The node's rules, and which of them are armed. That is never stored."""

from dataclasses import dataclass
from typing import Any

from cagelink.engine.database import Database, Table
from cagelink.engine.device import Device
from cagelink.engine.events import Emit, Event
from cagelink.engine.outputs import OpenOutput
from cagelink.engine.roster import Roster
from cagelink.engine.rules.runner import Runner
from cagelink.engine.rules.spec import RuleSpec, StoredRule
from cagelink.engine.specs import changed
from cagelink.engine.views import RuleView
from cagelink.errors import Conflict, Invalid


@dataclass
class _Entry:
    rule: StoredRule
    runner: Runner | None = None
    armed: bool = False
    disarmed_because: str | None = None
    disarmings: int = 0


class RuleBook:
    def __init__(
        self, database: Database, devices: Roster[Device], outputs: Roster[OpenOutput], emit: Emit
    ) -> None:
        self._stored = Table(database, "rule", StoredRule)
        self._devices, self._outputs, self._emit = devices, outputs, emit
        self.all: Roster[_Entry] = Roster("rule", 2048)
        self.all.update({key: _Entry(rule) for key, rule in self._stored.at_start().items()})

    async def add(self, spec: RuleSpec) -> RuleView:
        self.all.require_room_for(spec.id)
        rule = StoredRule(**vars(spec), version=1)
        self._check(rule)
        await self._stored.put(rule.id, rule)
        self.all[rule.id] = _Entry(rule)
        return self.view(rule.id)

    async def change(self, key: str, changes: dict[str, Any]) -> RuleView:
        entry = self.all.find(key)
        if changed(entry.rule, changes) != entry.rule:
            rule = changed(entry.rule, changes | {"version": entry.rule.version + 1})
            self._check(rule)
            self.disarm(key, "The rule was changed.")
            await self._stored.put(key, rule)
            entry.rule, entry.runner = rule, None
        return self.view(key)

    async def remove(self, key: str) -> None:
        self.disarm(key, "The rule was deleted.")
        await self._stored.delete(key)
        del self.all[key]

    def using(self, *, device: str | None = None, output: str | None = None) -> list[str]:
        rules = (entry.rule for entry in self.all.values())
        return [rule.id for rule in rules if rule.device == device or rule.output == output]

    def disarmings(self, key: str) -> int:
        return self.all.find(key).disarmings

    async def arm(self, key: str, disarmings: int) -> RuleView:
        """`disarmings` is the count when the request came: a later stop overrules it."""
        entry = self.all.find(key)
        rule = entry.rule
        if entry.armed:
            return self.view(key)
        self._check(rule)
        shot = await self._outputs[rule.output].prepare(rule.stimulus)
        if entry.disarmings != disarmings:
            raise Conflict(f"{key} was stopped while it was being armed.", "Arm it again.")
        entry.runner = Runner(rule, shot, self._emit, lambda why: self.disarm(key, why))
        entry.armed, entry.disarmed_because = True, None
        self._emit(
            Event(rule.device, "rule", {"armed": True, "rule": rule.model_dump(mode="json")})
        )
        self._devices[rule.device].listen(entry.runner, first=True)
        return self.view(key)

    def disarm(self, key: str, because: str) -> None:
        entry = self.all.find(key)
        entry.disarmings += 1
        if entry.armed and entry.runner:
            rule, entry.armed, entry.disarmed_because = entry.rule, False, because
            self._devices[rule.device].unlisten(entry.runner)
            details = {"armed": False, "rule": rule.model_dump(mode="json"), "reason": because}
            self._emit(Event(rule.device, "rule", details))

    def disarm_all(self, because: str) -> list[str]:
        armed = [key for key, entry in self.all.items() if entry.armed]
        for key in self.all:
            self.disarm(key, because)
        return armed

    def view(self, key: str) -> RuleView:
        entry = self.all.find(key)
        return RuleView(
            **vars(entry.rule),
            armed=entry.armed,
            disarmed_because=entry.disarmed_because,
            delivered=entry.runner.delivered if entry.runner else 0,
            suppressed=entry.runner.suppressed if entry.runner else 0,
        )

    def _check(self, rule: RuleSpec) -> None:
        self._outputs.find(rule.output, "output")
        if timeline := self._devices.find(rule.device, "device").timeline:
            names = [channel.name for channel in timeline.streams["neural"].channels]
            if rule.channel not in names:
                cause = f"{rule.device} has no channel {rule.channel!r}."
                raise Invalid(cause, f"Use one of: {', '.join(names)}.", "channel")
