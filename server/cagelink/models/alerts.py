"""Define what raises an alert, and where it is sent."""

from datetime import datetime
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

from cagelink.models.specs import Id
from cagelink_drivers import Options

Kind = Literal[
    "device_lost",
    "high_loss",
    "low_battery",
    "bad_channel",
    "temperature",
    "seizure",
    "disk",
    "failed_write",
    "rule",
    "output_lost",
    "schedule",
    "control",
    "subject_limit",
    "node_lost",
    "archive",
    "server",
    "protocol",
]


class Watch(Options):
    enabled: bool = True
    hold_off_s: float = Field(
        default=0,
        ge=0,
        le=86_400,
        description="The problem must last this long to raise an alert, and be gone as long to "
        "clear it.",
    )


class Held(Watch):
    hold_off_s: float = Field(
        default=30, ge=0, le=86_400, description=Watch.model_fields["hold_off_s"].description
    )


class Loss(Held):
    above_percent: float = Field(default=5, gt=0, le=100)


class Battery(Held):
    below_percent: float = Field(default=15, gt=0, le=100)


class BadChannel(Held):
    clipping_percent: float = Field(
        default=1,
        gt=0,
        le=100,
        description="The share of samples at the converter's limit. A flat channel counts too.",
    )


class Temperature(Held):
    above_c: float = Field(default=40, ge=-50, le=150)


class Seizures(Watch):
    enabled: bool = Field(
        default=False, description="Backtest the seizure trigger on your animals first."
    )
    level_ratio: float = Field(
        default=3,
        gt=1,
        le=100,
        description="How many times its baseline the line length must reach.",
    )


class DiskForecast(Held):
    below_h: float = Field(
        default=24,
        gt=0,
        le=1e5,
        description="Raise an alert when the disk has room for less recording than this.",
    )


class AlertSettings(Options):
    device_lost: Held = Held()
    high_loss: Loss = Loss()
    low_battery: Battery = Battery()
    bad_channel: BadChannel = Field(default=BadChannel(), title="Dead or clipping channel")
    temperature: Temperature = Temperature()
    seizure: Seizures = Seizures()
    disk: DiskForecast = Field(default=DiskForecast(), title="Disk forecast")
    failed_write: Watch = Watch()
    rule: Watch = Field(default=Watch(), title="Rule disarmed, or short of signal")
    output_lost: Held = Held()
    schedule: Watch = Field(default=Watch(), title="Schedule missed, or outlasting its means")
    protocol: Watch = Field(default=Watch(), title="Protocol unconfirmed, or at risk")
    control: Watch = Field(default=Watch(), title="Wanted state not restored")
    subject_limit: Watch = Watch()
    node_lost: Held = Field(default=Held(), title="Room or broker unreachable")
    archive: Held = Field(default=Held(), title="Archive failing")
    server: Watch = Field(default=Watch(), title="Trouble in the server")
    heartbeat_url: str | None = Field(
        default=None,
        pattern=r"^https?://[!-~]+$",
        max_length=2000,
        title="Heartbeat URL",
        description="Fetched regularly, so that an outside monitor notices if this server dies.",
    )
    heartbeat_every_s: float = Field(default=60, ge=1, le=86_400)


class Target(Options):
    """A target is a place that alerts are sent to."""

    id: Id
    url: str = Field(
        min_length=4,
        max_length=4000,
        title="URL",
        description="An Apprise URL, such as ntfys://topic, mailtos://..., slack://... or json://host/path.",
    )
    kinds: tuple[Kind, ...] | None = Field(
        default=None,
        min_length=1,
        description="The kinds of alert to send. The default is every kind.",
    )
    other_rooms: bool = Field(
        default=False, description="In a fleet, also send the other rooms' alerts."
    )


class TargetSettings(BaseModel):
    id: str
    service: str = Field(
        description="The URL's scheme. The rest holds secrets, and is never shown."
    )
    kinds: tuple[Kind, ...] | None
    other_rooms: bool
    url_fingerprint: str = Field(
        default="",
        description="A value that changes with the URL and at each start, and reveals nothing.",
    )


class TargetView(TargetSettings):
    waiting: int = Field(description="The number of notices not yet delivered.")
    problem: str | None


class Alert(BaseModel):
    """An alert reports one problem, from when it is raised until it clears."""

    model_config = ConfigDict(json_schema_serialization_defaults_required=True)

    id: str
    kind: Kind
    about: str = Field(
        description="The id of the device, rule, output, schedule, protocol or node; or `disk`, "
        "`broker` or `archive`."
    )
    device: str | None
    message: str
    raised_time: datetime
    cleared_time: datetime | None = None
    acknowledged_by: str | None = None
    closed_because: str | None = Field(
        default=None, description="Why the alert ended although its cause was not seen to go."
    )
    peak_percent: float | None = Field(default=None, description="The worst loss, for `high_loss`.")
