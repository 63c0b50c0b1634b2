"""Define the gates, which can hold a stimulus back."""

from typing import Literal, Self

from pydantic import Field, model_validator

from cagelink.models.specs import Id, LocalTime
from cagelink_drivers import Options


def _is_none(value: object) -> bool:
    """Say whether a field is left out when it is sent, since a node of 0.2.0 takes no null."""
    return value is None


class BrainStateGate(Options):
    """Stimulate only in these brain states. Give no level, and they are learnt from the animal."""

    states: tuple[Literal["wake", "nrem", "rem"], ...] = Field(min_length=1, max_length=3)
    emg_channel: str | None = Field(
        default=None,
        max_length=64,
        description="The channel with muscle tone. The default is the device's EMG, or else its "
        "accelerometer.",
    )
    wake_emg_uv: float | None = Field(
        default=None, gt=0, exclude_if=_is_none, description="Muscle tone above this means wake."
    )
    wake_movement_g: float | None = Field(
        default=None, gt=0, exclude_if=_is_none, description="Movement above this means wake."
    )
    nrem_ratio: float | None = Field(
        default=None,
        gt=0,
        exclude_if=_is_none,
        description="Delta power above this many times theta power means NREM.",
    )

    @property
    def has_levels(self) -> bool:
        return bool(self.wake_emg_uv or self.wake_movement_g or self.nrem_ratio)


class MovementVeto(Options):
    """Do not stimulate while the animal moves."""

    max_g: float = Field(
        default=0.1,
        gt=0,
        description="Acceleration above this, apart from gravity, counts as moving.",
    )
    hold_ms: float = Field(default=1000, ge=0, le=3_600_000)


class ArtefactVeto(Options):
    """Do not stimulate after the signal has strayed far from its recent mean."""

    max_uv: float = Field(gt=0)
    hold_ms: float = Field(default=500, ge=0, le=3_600_000)


class TimeOfDay(Options):
    """Stimulate only between these local times, which may span midnight."""

    start: LocalTime
    stop: LocalTime

    @model_validator(mode="after")
    def _apart(self) -> Self:
        if self.start == self.stop:
            raise ValueError("start and stop must differ")
        return self


class Blocks(Options):
    """Allow and withhold stimuli in turn, starting with an on block at arming."""

    on_s: float = Field(gt=0, le=604_800)
    off_s: float = Field(gt=0, le=604_800)


class SignalGates(Options):
    """These are the gates that watch a signal."""

    min_amplitude_uv: float | None = Field(
        default=None,
        gt=0,
        description="The amplitude needed: the rhythm's for a phase trigger, else the signal's.",
    )
    min_amplitude_percentile: float | None = Field(
        default=None,
        gt=0,
        lt=100,
        exclude_if=_is_none,
        description="The amplitude needed, as a percentile of this animal's own recent ones.",
    )
    brain_state: BrainStateGate | None = None
    movement: MovementVeto | None = None
    artefact: ArtefactVeto | None = None


class OtherSignal(SignalGates):
    """These gates look at another channel than the rule's, or at another animal."""

    device: Id | None = Field(default=None, description="The default is the rule's device.")
    channel: str = Field(default="ch1", min_length=1, max_length=64)
    reference: str | None = Field(
        default=None, max_length=64, description="Watch the channel minus this one."
    )

    @model_validator(mode="after")
    def _gates_something(self) -> Self:
        if self.reference == self.channel:
            raise ValueError("The reference must be another channel")
        if not any(getattr(self, name) for name in SignalGates.model_fields):
            raise ValueError("Give this signal at least one gate")
        return self


class Gates(SignalGates):
    blanking_ms: float | None = Field(
        default=None,
        ge=0,
        le=3_600_000,
        description="Ignore the signal for this long after a stimulus ends.",
    )
    time_of_day: TimeOfDay | None = None
    blocks: Blocks | None = None
    others: tuple[OtherSignal, ...] = Field(
        default=(),
        max_length=8,
        exclude_if=lambda others: not others,
        title="Other signals",
        description="These gates look at another channel, or at another animal of this node.",
    )
