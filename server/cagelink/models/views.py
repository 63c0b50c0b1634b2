"""Define the views, in which the engine reports its state."""

from datetime import date, datetime
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from cagelink.models.alerts import Alert
from cagelink.models.commands import CommandRecord
from cagelink.models.outputs import OutputSpec
from cagelink.models.protocols import Condition, VersionedProtocol
from cagelink.models.rules import StoredRule
from cagelink.models.schedules import ScheduleSpec
from cagelink.models.specs import DeviceSpec
from cagelink.store.format.streams import Pair
from cagelink_drivers import Capabilities, Channel, Controls, Limits, Stimulus

LinkState = Literal["connecting", "connected", "streaming", "lost", "ended"]
OutputState = Literal["opening", "ready", "lost"]


class View(BaseModel):
    """A view is a model that the server sends, with every field present."""

    model_config = ConfigDict(json_schema_serialization_defaults_required=True)


class StreamView(View):
    name: str
    channels: tuple[Channel, ...]
    pairs: tuple[Pair, ...]
    rate_hz: float | None = Field(description="The measured sampling rate.")
    nominal_rate_hz: float | None


class ChannelQuality(View):
    """A channel's quality over a fraction of a second, judged every 2 s in the channel's unit."""

    sd: float
    flat: bool
    clipping_percent: float
    mains: float = Field(description="The amplitude at 50 or 60 Hz.")
    mains_percent: float = Field(description="The share of the variance that is mains.")


class DeviceView(DeviceSpec, View):
    """A device's settings, with its present state."""

    state: LinkState = Field(description="`connected` means that no samples are arriving.")
    problem: str | None = Field(description="Why the device is lost, and what to try.")
    streams: list[StreamView]
    loss_percent: float | None = Field(description="The share of samples lost in the last 10 s.")
    quality: tuple[ChannelQuality, ...] = Field(
        description="The quality of each `neural` channel, while it streams."
    )
    brain_state_notice: str | None = Field(
        default=None, description="Why no brain state can be given for the time being."
    )
    brain_state: str | None = Field(
        description="The animal's state: wake, nrem or rem. It needs EMG or movement."
    )
    seizing: bool = Field(
        description="Whether a seizure is seen. Only the enabled seizure alert looks for one."
    )
    limit_reached: str | None = Field(
        description="The subject's limit, if that is what ended the last recording."
    )
    battery_percent: float | None
    battery_left_h: float | None = Field(
        description="The battery's time left, once it has been seen to drain."
    )
    card_left_h: float | None
    temperature_c: float | None
    firmware: str | None
    capabilities: Capabilities | None = Field(
        description="What can be set. This may be null until the device has connected."
    )
    controls: Controls | None = Field(description="The controls as the device last confirmed them.")
    wanted: Controls = Field(
        description="The state that the device is brought to whenever it connects."
    )
    pending: list[CommandRecord]
    control_problem: str | None
    impedance_kohm: dict[int, float] = Field(
        description="The last impedance test's results, by channel number."
    )
    recording: str | None
    recorded_s: float | None = Field(description="How far the recording is safely on disk.")
    latest_recording: str | None = Field(
        default=None,
        description="The id of the newest recording that can be listed, also after its end.",
    )
    recording_wanted: bool = Field(
        description="Whether to record. It stays true while a disk problem pauses recording."
    )
    recording_problem: str | None
    warnings: list[str] = Field(
        default=[], description="What in the device's set-up may be a mistake."
    )


class OutputView(OutputSpec, View):
    """An output's settings, with its present state."""

    state: OutputState
    problem: str | None
    limits_in_force: Limits = Field(
        description="The output's own limits, and its driver's where it gives none."
    )
    stimuli: tuple[str, ...] = Field(
        description="The types of stimulus that the output can deliver."
    )
    withheld: str | None = Field(
        default=None, description="Why the output gives no stimuli for now."
    )
    warnings: list[str] = Field(
        default=[], description="What the output's limits cannot guard against."
    )


class Delay(View):
    delay_ms: float = Field(
        description="The median delay, to be entered as the output's `delay_ms`."
    )
    each_ms: list[float]
    resolution_ms: float = Field(description="The time between samples.")


class RuleView(StoredRule, View):
    """A rule's settings, with its present state."""

    armed: bool
    armed_s: float | None
    disarmed_because: str | None
    problem: str | None = Field(
        description="What needs a person: too little signal, or the fault that disarmed it."
    )
    notice: str | None = Field(description="What an armed rule waits for or lacks.")
    withheld: str | None = Field(
        default=None, description="Why an armed rule's stimuli are being withheld for now."
    )
    readings: dict[str, float | str | None] = Field(
        description="What the rule measures now, for tuning its levels."
    )
    counts: dict[str, int] = Field(
        description="The rule's decisions by outcome, since it was last armed."
    )
    suppressed_because: dict[str, int]
    arming: str | None = Field(
        default=None, description="Identifies the arming that the counts are of."
    )
    warnings: list[str] = Field(
        default=[], description="Why the rule's output would refuse its stimulus."
    )
    protocol: str | None = Field(
        default=None, description="The protocol that made the rule, and alone arms and changes it."
    )


class DetectorView(View):
    """A detector that is installed on the node, for a trigger of the type `detector`."""

    name: str
    package: str | None = None
    version: str | None = None
    summary: str = ""
    options_schema: dict[str, Any] = Field(default={}, description="JSON Schema.")
    problem: str | None = Field(default=None, description="Why the detector does not load.")
    loading: bool = Field(default=False, description="Its import is under way. Ask again.")


class ScheduleView(ScheduleSpec, View):
    """A schedule's settings, with its present state."""

    open: bool = Field(description="Whether the schedule has acted on a window that is now open.")
    window_start: datetime | None = Field(
        description="The start of the present window, or else of the next."
    )
    window_stop: datetime | None
    needs_confirmation: bool
    problem: str | None
    warnings: list[str] = Field(description="Where the plan outlasts a battery, card or disk.")


class ProtocolStatus(View):
    """How far a protocol has got, and what needs a person. It names no animal's condition."""

    id: str
    state: Literal["waiting", "night", "finished"]
    night: int | None = Field(description="The present night, or else the next, counted from 1.")
    nights: int
    window_start: datetime | None
    window_stop: datetime | None
    needs_confirmation: bool = Field(description="Whether any cage is not confirmed.")
    problem: str | None
    warnings: list[str] = Field(description="Where the nights outlast a battery, limit or disk.")


class CageView(View):
    """What one cage of a protocol gives its animal on a stimulation night."""

    subject: str | None
    device: str
    output: str
    rule: str
    channel: str
    reference: str | None
    stimulus: Stimulus
    confirmed: bool


class NightView(View):
    night: int
    date: date
    start: datetime
    stop: datetime


class OrderView(View):
    subject: str
    conditions: list[Condition] = Field(description="The animal's condition on each night.")
    begun: list[int] = Field(description="The nights on which that condition was put in force.")


class ProtocolView(VersionedProtocol, View):
    """A protocol's settings, with its present state."""

    status: ProtocolStatus
    animals: list[CageView]
    calendar: list[NightView]
    blinded: bool = Field(description="If so, only an admin gets the seed and the orders.")
    seed: int | None
    orders: list[OrderView] | None
    remarks: list[str] = Field(description="What in the design may be a mistake.")
    fingerprint: str = Field(
        description="A confirmation sends this back. It changes with the protocol, its devices, "
        "their subjects, its outputs and the room's time zone."
    )


class DiskView(View):
    free_mb: float | None
    left_h: float | None = Field(
        description="How much recording fits at the present rate, before compression."
    )
    problem: str | None


class Overview(View):
    """The state of a whole node at one moment."""

    time_s: float = Field(description="Unix time on the clock of live samples and events.")
    time_zone: str = Field(description="The time zone that schedules follow.")
    disk: DiskView
    devices: list[DeviceView]
    outputs: list[OutputView]
    rules: list[RuleView]
    schedules: list[ScheduleView]
    protocols: list[ProtocolStatus] = []
    alerts: list[Alert] = Field(description="The alerts that have not cleared.")
    heartbeat_problem: str | None
    high_loss_percent: float | None = Field(
        default=None, description="The loss that counts as high, unless that alert is off."
    )


class LabFileView(View):
    """What the lab.toml that the server started with governs."""

    owned: dict[str, list[str]] = Field(
        description="By route, such as `outputs/led`, the fields that each start puts back. "
        "A stricter limit is kept until the file's own value changes."
    )
    problems: list[str] = Field(description="Where the file clashes with stored settings.")


class Summary(View):
    """A node at a glance."""

    cages: int
    streaming: int
    recording: int = Field(description="Cages whose samples are going into a recording now.")
    armed: int
    alert_count: int
    alerts: list[Alert] = Field(description="The newest 20 alerts that have not cleared.")


class Unfinished(View):
    """A recording that the engine still works on."""

    state: Literal["recording", "sealing", "failed"]
    recorded_s: float
    problem: str | None


class LiveEvent(View):
    time_s: float
    device: str | None
    kind: str
    details: dict[str, Any]


class Deletion(View):
    time: datetime
    by: str
    recording: str
    device: str | None
    subject: str | None
    duration_s: float


class FoundView(View):
    label: str
    options: dict[str, Any]
    signal_dbm: float | None
    device: str | None = Field(description="The device that already uses this hardware.")
