"""What the client returns. Each has the fields most used, and the whole reply in `attrs`."""

from dataclasses import dataclass, field, fields
from typing import Any, Self


@dataclass(frozen=True, kw_only=True)
class _Reply:
    attrs: dict[str, Any] = field(repr=False, compare=False)

    @classmethod
    def of(cls, reply: dict[str, Any]) -> Self:
        named = {each.name: reply[each.name] for each in fields(cls) if each.name != "attrs"}
        return cls(attrs=reply, **named)


@dataclass(frozen=True, kw_only=True)
class DeviceStatus(_Reply):
    id: str
    driver: str
    subject: str | None
    state: str
    problem: str | None
    battery_percent: float | None
    loss_percent: float | None
    recording: str | None
    recorded_s: float | None


@dataclass(frozen=True, kw_only=True)
class RecordingStatus(_Reply):
    id: str
    path: str
    """On the server's machine."""
    device: str | None
    state: str
    duration_s: float


@dataclass(frozen=True, kw_only=True)
class RuleStatus(_Reply):
    id: str
    device: str
    output: str
    version: int
    armed: bool
    problem: str | None
    notice: str | None
    counts: dict[str, int]


@dataclass(frozen=True, kw_only=True)
class CommandStatus(_Reply):
    id: str
    device: str
    state: str
    problem: str | None
