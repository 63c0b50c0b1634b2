"""The events of a running node, with one class for each kind.

The engine acts on their fields. `details` is the form in which recordings and viewers get them.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, field
from datetime import date
from typing import Any, Literal

from cagelink.models.commands import CommandRecord
from cagelink.models.protocols import Condition
from cagelink.models.views import LinkState, LiveEvent
from cagelink.runtime.wall_clock import WALL_CLOCK
from cagelink.store.format.journal import StoredEvent
from cagelink.store.format.study import Treatment
from cagelink_drivers import host_time

Outcome = Literal["delivered", "sham", "dry_run", "suppressed"]
TreatmentAction = Literal["logged", "corrected", "deleted"]


@dataclass(frozen=True)
class Event(ABC):
    """Something that the server saw at a moment, about one device or about none."""

    device: str | None
    _: KW_ONLY
    at: float = field(default_factory=host_time)
    moments: dict[str, float] = field(default_factory=dict)
    """Further host times, which join the details on whichever time axis the event is put."""

    @property
    @abstractmethod
    def kind(self) -> str: ...

    @property
    @abstractmethod
    def details(self) -> dict[str, Any]: ...

    def stored(self, origin_us: int) -> StoredEvent:
        details = self.details_on_axis(-origin_us / 1e6)
        return StoredEvent.of(round(self.at * 1e6) - origin_us, self.kind, details)

    def live(self) -> LiveEvent:
        return LiveEvent(
            time_s=self.at + WALL_CLOCK.unix_minus_host_s,
            device=self.device,
            kind=self.kind,
            details=self.details_on_axis(WALL_CLOCK.unix_minus_host_s),
        )

    def details_on_axis(self, shift_s: float) -> dict[str, Any]:
        return self.details | {name: round(at + shift_s, 6) for name, at in self.moments.items()}


Emit = Callable[[Event], None]


@dataclass(frozen=True)
class LinkEvent(Event):
    """A device's link has changed its state."""

    kind = "link"
    device: str
    state: LinkState
    problem: str | None = None

    @property
    def details(self) -> dict[str, Any]:
        return {"state": self.state, "problem": self.problem}


@dataclass(frozen=True)
class CommandEvent(Event):
    """A command to a device has been sent, confirmed or given up."""

    kind = "command"
    device: str
    command: CommandRecord
    """A copy, since the record itself changes when the command is settled."""
    impedance_kohm: dict[int, float] | None = None

    @property
    def disturbs_the_signal(self) -> bool:
        """A test signal or a settling amplifier would look to a rule like the brain."""
        command = self.command
        changes = command.controls.model_dump(exclude={"mode"}).values()
        return command.state != "failed" and (any(changes) or command.impedance_test)

    @property
    def details(self) -> dict[str, Any]:
        result = {} if self.impedance_kohm is None else {"impedance_kohm": self.impedance_kohm}
        return self.command.model_dump(mode="json", exclude_none=True) | result


@dataclass(frozen=True)
class RecordingEvent(Event):
    """A recording has begun."""

    kind = "recording"
    recording: str

    @property
    def details(self) -> dict[str, Any]:
        return {"id": self.recording}


@dataclass(frozen=True)
class RuleEvent(Event):
    """A rule has been armed or disarmed, or was armed when a recording began."""

    kind = "rule"
    description: dict[str, Any]
    disarmed_because: str | None = None

    @property
    def details(self) -> dict[str, Any]:
        if self.disarmed_because is None:
            return {"armed": True} | self.description
        return {"armed": False, "reason": self.disarmed_because} | self.description


@dataclass(frozen=True)
class CalibrationEvent(Event):
    """The brain states of the device's animal are being told apart by this calibration."""

    kind = "calibration"
    description: dict[str, Any]

    @property
    def details(self) -> dict[str, Any]:
        return self.description


@dataclass(frozen=True)
class ConditionEvent(Event):
    """A protocol's night has put the device's animal in a condition, or with None has ended."""

    kind = "condition"
    protocol: str
    condition: Condition | None
    night: int
    date: date

    @property
    def details(self) -> dict[str, Any]:
        return {
            "protocol": self.protocol,
            "condition": self.condition,
            "night": self.night,
            "date": self.date.isoformat(),
        }


@dataclass(frozen=True)
class StimulusEvent(Event):
    """A rule has decided on a stimulus, or a test has given one. `at` is its onset."""

    kind = "stimulus"
    rule: str | None
    output: str
    outcome: Outcome
    duration_ms: float
    more: dict[str, Any]
    """What else is recorded of it, such as what the trigger saw."""

    @property
    def details(self) -> dict[str, Any]:
        return {
            "rule": self.rule,
            "output": self.output,
            "outcome": self.outcome,
            "duration_ms": self.duration_ms,
            **self.more,
        }


@dataclass(frozen=True)
class AlertEvent(Event):
    """A problem has come, or with None has gone."""

    kind = "alert"
    about: str
    problem: str | None
    item: str | None = None
    """The id of the rule, output or schedule that `about` names."""

    @property
    def details(self) -> dict[str, Any]:
        named = {self.about: self.item} if self.item else {}
        return {"about": self.about, **named, "problem": self.problem}


@dataclass(frozen=True)
class MarkerEvent(Event):
    """A person has marked this moment."""

    kind = "marker"
    text: str

    @property
    def details(self) -> dict[str, Any]:
        return {"text": self.text}


@dataclass(frozen=True)
class TreatmentEvent(Event):
    """A treatment of the device's subject has been logged, or its entry has been changed."""

    kind = "treatment"
    treatment: Treatment
    action: TreatmentAction

    @property
    def details(self) -> dict[str, Any]:
        return {"action": self.action} | self.treatment.model_dump(mode="json")


@dataclass(frozen=True)
class CallEvent(Event):
    """A program has asked one rule to trigger."""

    kind = "call"
    sample_at: float | None = None
    """The moment of the sample that caused the call, if the program has said."""
    tick: int | None = None
    values: dict[str, Any] = field(default_factory=dict)

    @property
    def details(self) -> dict[str, Any]:
        return {}


@dataclass(frozen=True)
class LeaderEvent(Event):
    """A rule that a yoked rule may follow has given a stimulus. Only that follower is told."""

    kind = "leader"
    stimulus: StimulusEvent

    @property
    def details(self) -> dict[str, Any]:
        return {}


@dataclass(frozen=True)
class YokeEvent(Event):
    """A rule that follows this device's stimuli is armed, or has been disarmed."""

    kind = "yoke"
    description: dict[str, Any]

    @property
    def details(self) -> dict[str, Any]:
        return self.description


@dataclass(frozen=True)
class DeviceEvent(Event):
    """A device has reported something, of a kind that its driver names."""

    name: str
    reported: dict[str, Any]

    @property
    def kind(self) -> str:
        return self.name

    @property
    def details(self) -> dict[str, Any]:
        return self.reported


@dataclass(frozen=True)
class LedFaultEvent(DeviceEvent):
    """A device has reported that a stimulus of one LED, or with None of any, went wrong."""

    device: str
    led: int | None
    problem: str


def device_event(device: str, kind: str, details: dict[str, Any], at: float) -> DeviceEvent:
    """Return the typed form of what a driver has reported, once that has been checked."""
    if kind == "led_fault":
        return LedFaultEvent(device, kind, details, details["led"], details["problem"], at=at)
    return DeviceEvent(device, kind, details, at=at)
