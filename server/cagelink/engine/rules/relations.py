"""How a rule depends on other rules and animals: it is yoked to them, or a gate looks at them."""

from collections.abc import Callable, Collection, Iterator
from typing import Any

from numpy.typing import NDArray

from cagelink.engine.acquisition.device import Device
from cagelink.engine.registry import ItemRegistry
from cagelink.engine.rules.runner import Runner
from cagelink.engine.signals.other_signal import OtherGates
from cagelink.engine.signals.trace import Signals, Ticks
from cagelink.errors import Conflict, Invalid, NotFound
from cagelink.models.events import (
    Emit,
    Event,
    LeaderEvent,
    LinkEvent,
    RecordingEvent,
    StimulusEvent,
    YokeEvent,
)
from cagelink.models.rules import StoredRule


class _Listener:
    """A listener hands another device's blocks to a rule's gates. A fault ends only that rule."""

    def __init__(self, runner: Runner, gates: OtherGates) -> None:
        self._safely, self.gates = runner.safely, gates

    def restart(self, signals: Signals) -> None:
        self._safely(self.gates.watch, signals)

    def block(self, stream: str, counts: NDArray[Any], ticks: Ticks) -> None:
        self._safely(self.gates.block, stream, counts, ticks)


class Relations:
    """This checks what rules name, and joins the armed ones to their leaders and other devices."""

    def __init__(
        self, devices: ItemRegistry[Device], rules: Callable[[], Collection[StoredRule]], emit: Emit
    ) -> None:
        self._devices, self._rules, self._emit = devices, rules, emit
        self._listeners: dict[Runner, list[_Listener]] = {}
        self._followers: dict[Runner, set[str]] = {}  # with the devices of their leaders

    def check(self, rule: StoredRule) -> None:
        """Refuse a rule that names what is not there, or that would come to follow itself."""
        for number, other in enumerate(rule.gates.others):
            self._devices.find(other.device or rule.device, f"gates.others.{number}.device")
        rules = {each.id: each for each in self._rules()} | {rule.id: rule}
        for path, yoke in rule.yokes:
            if yoke.device:
                self._devices.find(yoke.device, f"{path}.device")
            elif yoke.rule not in rules:
                remedy = "Add it first. In a lab.toml, list it before the rules that follow it."
                raise NotFound(f"There is no rule {yoke.rule!r}.", remedy, f"{path}.rule")
        chains, seen = [[rule.id]], set()
        while chains:
            chain = chains.pop()
            for leader in _leaders_among(rules[chain[-1]], rules.values()):
                if leader.id == rule.id:
                    cause = f"This would be a loop: {' follows '.join([*chain, rule.id])}."
                    raise Invalid(cause, "Follow a rule that has a trigger of its own.", "trigger")
                if leader.id not in seen:
                    seen.add(leader.id)
                    chains.append([*chain, leader.id])

    def followers(self, key: str) -> list[StoredRule]:
        """Return the rules that are yoked to this one by its id."""
        return [rule for rule in self._rules() if any(y.rule == key for _, y in rule.yokes)]

    def require_no_followers(self, key: str) -> None:
        if followers := ", ".join(rule.id for rule in self.followers(key)):
            raise Conflict(f"{key} is followed by the rules {followers}.", "Delete those first.")

    def depending_on(self, device: str) -> list[StoredRule]:
        """Return the rules of other devices that look at this one, or follow its stimuli."""
        return [rule for rule in self._rules() if device in self._other_devices(rule)]

    def notice(self, rule: StoredRule, runner_of: Callable[[str], Runner | None]) -> str | None:
        """Say why an armed yoked rule has nothing to follow, if that is so."""
        armed = [runner for each in self._leaders(rule) if (runner := runner_of(each.id))]
        if not armed:
            return "No rule that it follows is armed." if rule.yokes else None
        is_idle = not rule.dry_run and all(runner.rule.dry_run for runner in armed)
        return "It follows only a dry run, which gives no stimuli." if is_idle else None

    def prepare(self, runner: Runner) -> None:
        """Raise Invalid if a rule's gates cannot work on the other devices as they are now."""
        for gates in runner.elsewhere:
            if timeline := self._devices[gates.device].timeline:
                gates.watch(timeline)
        if others := sorted(self._other_devices(runner.rule)):
            subjects = {key: self._devices[key].spec.subject for key in others}
            runner.description["other_subjects"] = subjects

    def join(self, runner: Runner) -> None:
        if runner.rule.yokes:
            self._followers[runner] = self._leading_devices(runner.rule)
            for device in self._followers[runner]:
                self._announce(runner, device, is_armed=True)
        if listeners := [_Listener(runner, gates) for gates in runner.elsewhere]:
            self._listeners[runner] = listeners
        for listener in listeners:
            if runner in self._listeners:  # a fault in the one before has not disarmed it
                self._devices[listener.gates.device].listen(listener)

    def leave(self, runner: Runner) -> None:
        for device in self._followers.pop(runner, ()):
            self._announce(runner, device, is_armed=False)
        for listener in self._listeners.pop(runner, ()):
            self._devices[listener.gates.device].unlisten(listener)

    def on_event(self, event: Event) -> None:
        if isinstance(event, StimulusEvent):
            if self._followers and event.rule and event.outcome != "suppressed":
                for runner, devices in list(self._followers.items()):
                    # A rehearsal must never reach an animal, nor count as its sham.
                    is_wanted = event.outcome != "dry_run" or runner.rule.dry_run
                    if event.device in devices and is_wanted:
                        runner.on_event(LeaderEvent(runner.rule.device, event))
        elif isinstance(event, RecordingEvent):
            for runner, devices in list(self._followers.items()):
                if event.device in devices:
                    self._announce(runner, event.device, is_armed=True)
        elif isinstance(event, LinkEvent):
            for listeners in self._listeners.values():
                for listener in listeners:
                    if listener.gates.device == event.device:
                        listener.gates.interrupt()

    def _leaders(self, rule: StoredRule) -> list[StoredRule]:
        return list(_leaders_among(rule, self._rules())) if rule.yokes else []

    def _leading_devices(self, rule: StoredRule) -> set[str]:
        named = {yoke.device for _, yoke in rule.yokes if yoke.device}
        return named | {leader.device for leader in self._leaders(rule)}

    def _other_devices(self, rule: StoredRule) -> set[str]:
        watched = {other.device for other in rule.gates.others if other.device}
        return (watched | self._leading_devices(rule)) - {rule.device}

    def _announce(self, runner: Runner, device: str | None, *, is_armed: bool) -> None:
        rule = runner.rule
        description = {
            "armed": is_armed,
            "follower": rule.id,
            "follower_device": rule.device,
            "follower_subject": self._devices[rule.device].spec.subject,
            "dry_run": rule.dry_run,
            "triggers": [yoke.model_dump(mode="json") for _, yoke in rule.yokes],
        }
        self._emit(YokeEvent(device, description))


def _leaders_among(rule: StoredRule, rules: Collection[StoredRule]) -> Iterator[StoredRule]:
    for _, yoke in rule.yokes:
        yield from (each for each in rules if yoke.follows(each.id, each.device))
