"""Define the steps of a rig check, which measures a lab's own hardware with no animal on it."""

from datetime import datetime
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from cagelink.models.specs import Id
from cagelink.models.views import View
from cagelink_drivers import Options, Pulse, Stimulus, Train

_Channel = Annotated[str, Field(min_length=1, max_length=64)]
_Limit = Annotated[float, Field(gt=0, le=1e6)]
_Count = Annotated[int, Field(ge=10, le=5000, description="How many stimuli to give.")]
_SHORT_PULSE = Pulse(type="pulse", width_ms=20)
STOP_AFTER_S = 0.1


class LossStep(Options):
    """Switch on every logger, and put each where its animal will be, with the cage's lid on.

    They are all recorded at once, since radios crowd each other. Move them about meanwhile.
    """

    step: Literal["loss"]
    devices: list[Id] = Field(default=[], max_length=512, description="The default is all.")
    duration_s: float = Field(default=600, ge=2, le=86_400)
    max_loss_percent: float = Field(default=1, ge=0, le=100)
    max_dropout_s: _Limit = Field(default=1, description="The longest gap that may occur.")


class _Wired(Options):
    output: Id
    stimulus: Stimulus = _SHORT_PULSE
    max_delay_ms: float = Field(
        default=200, ge=10, le=1000, description="How long after its command a stimulus is sought."
    )


class ClocksStep(_Wired):
    """Wire one electrical output, through a divider to a few millivolts, into every logger.

    Each logger then sees the same pulses at the same moments. That gives its clock's drift, the
    delay of its link, and the skew between the loggers. The output's own delay must be nil, or be
    entered as its delay.
    """

    step: Literal["clocks"]
    devices: list[Id] = Field(default=[], max_length=512, description="The default is all.")
    channel: _Channel = Field(default="ch1", description="The channel that has the pulses.")
    count: _Count = 240
    max_skew_ms: _Limit = Field(default=5, description="How far the loggers' times may differ.")
    max_link_delay_ms: _Limit = Field(default=50, description="The longest delay of a link.")


class _LoopedBack(_Wired):
    device: Id
    loop_back_channel: _Channel = Field(description="The channel that picks the stimulus up.")


class StimuliStep(_LoopedBack):
    """Feed the real stimulus back into a logger, by a wire, a photodiode or a microphone.

    A rule gives some hundred stimuli, and each one's arrival is compared with its planned time.
    """

    step: Literal["stimuli"]
    count: _Count = 300
    max_p95_ms: _Limit = Field(default=5, title="Limit of the 95th percentile")
    max_worst_ms: _Limit = Field(default=20, title="Limit of the worst case")


class PhaseStep(_LoopedBack):
    """Keep the loop-back, and feed a sine from a function generator into another channel.

    A phase rule aims at the sine's peak, and the phase is read at which each stimulus arrives.
    """

    step: Literal["phase"]
    channel: _Channel = Field(default="ch1", description="The channel that has the sine.")
    frequency_hz: float = Field(default=8, ge=0.5, le=100, description="The sine's frequency.")
    count: _Count = 100
    max_bias_deg: _Limit = 15
    max_sd_deg: _Limit = Field(default=15, title="Limit of the circular SD")

    @model_validator(mode="after")
    def _two_channels(self) -> Self:
        if self.channel == self.loop_back_channel:
            raise ValueError("The sine and the loop-back need a channel each")
        return self


class StopStep(_LoopedBack):
    """Keep the loop-back. A long stimulus is begun, and all stimulation is stopped during it.

    This is a real stop-all, so confirm any schedule or protocol again afterwards.
    """

    step: Literal["stop"]
    stimulus: Stimulus = Train(type="train", width_ms=5, count=100, rate_hz=50)
    max_stop_ms: _Limit = Field(default=100, description="How long the stimulus may go on.")

    @model_validator(mode="after")
    def _could_fail(self) -> Self:
        least_s = 2 * (STOP_AFTER_S + (self.max_stop_ms + self.max_delay_ms) / 1e3)
        if self.stimulus.duration_s < least_s:
            raise ValueError(f"The stimulus must last {least_s:g} s, or it would end by itself")
        return self


Step = Annotated[
    LossStep | ClocksStep | StimuliStep | PhaseStep | StopStep, Field(discriminator="step")
]
STEPS: dict[str, tuple[str, type[Options]]] = {
    "loss": ("Loss and dropouts", LossStep),
    "clocks": ("Clocks and the link's delay", ClocksStep),
    "stimuli": ("Timing of stimuli", StimuliStep),
    "phase": ("The phase that arrives", PhaseStep),
    "stop": ("Stop-all", StopStep),
}


class Reading(View):
    """One measured figure. Its size must not exceed its limit, if it has one."""

    of: str = Field(description="The device or output that was measured.")
    name: str
    value: float
    unit: str = ""
    limit: float | None = None
    passed: bool | None = None


class MeasuredDelay(View):
    """A delay that was measured, and could be entered in place of the present one."""

    resource: Literal["devices", "outputs"]
    id: str
    field: Literal["link_delay_ms", "delay_ms"]
    present_ms: float
    measured_ms: float


class StepResult(View):
    step: Step
    time: datetime
    by: str
    passed: bool
    problems: list[str] = Field(description="What could not be measured. Each fails the step.")
    readings: list[Reading]
    delays: list[MeasuredDelay]
    equipment: list[str] = Field(description="Each device and output, with its driver and delay.")
    recordings: list[str]


class RigCheck(View):
    """A rig check is the steps that were run for one sheet."""

    id: str
    started: datetime
    time_zone: str
    version: str
    notes: str
    results: list[StepResult] = Field(default=[], description="Every try, oldest first.")
    verdict: Literal["pass", "fail", "incomplete"] = Field(
        default="incomplete", description="This goes by each step's last try."
    )
