"""What a user can say about a tracker's files, and how their clock is to be fitted."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field

from cagelink.tables import Decimal
from cagelink_drivers import Options

Name = Annotated[str, Field(min_length=1, max_length=200)]


@dataclass(frozen=True)
class TrackerFiles:
    track: Path
    codes: Path | None = None
    zones: Path | None = None


class AttachOptions(Options):
    replace: bool = False

    pixels_per_cm: float | None = Field(
        default=None, ge=1e-3, le=1e6, description="Without it, pixels stay pixels."
    )
    frame_rate_hz: float | None = Field(
        default=None, ge=0.01, le=10_000, description="Of the video. DeepLabCut needs it."
    )
    body_part: Name | None = Field(default=None, description="Without it, the centre.")
    least_likelihood: float = Field(
        default=0.6, ge=0, le=1, description="DeepLabCut's frames below it are gaps."
    )
    speed_window_s: float = Field(
        default=0.2, ge=0.001, le=60, description="Speed is the displacement over this time."
    )
    time_column: Name | None = Field(
        default=None, description="The export's clock, if it has several."
    )

    offset_s: float | None = Field(
        default=None,
        ge=-1e8,
        le=1e8,
        description="The recording's time at the tracker's zero. With a list, a rough one will do.",
    )
    drift_ppm: float | None = Field(
        default=None, ge=-1e5, le=1e5, description="With an offset, where there is no list."
    )
    sync_column: Name | None = Field(
        default=None, description="A column of the export that lists the codes or pulses."
    )
    channel: Name | None = Field(
        default=None, description="The one that saw them. Without it, the infrared one."
    )
    events: Literal["digital_input", "marker", "stimulus"] | None = Field(
        default=None, description="Take the pulses from these instead of a channel."
    )
    event_source: Name | None = Field(
        default=None, description="Only this input's number, marker's text or rule's id."
    )
    signal: Literal["codes", "pulses"] | None = Field(
        default=None, description="Without it, codes if the list has any."
    )
    baud: float | None = Field(default=None, ge=0.1, le=1e6, description="Without it, detected.")
    edge: Literal["rising", "falling"] | None = Field(
        default=None, description="Where a pulse begins. Without it, detected."
    )

    decimal: Decimal | None = Field(
        default=None, title="Decimal mark", description="Where the numbers do not tell."
    )
    encoding: Name | None = Field(default=None, description="Such as cp1250, if not Unicode.")
    sheet: Name | None = Field(default=None, description="Of a workbook. Without it, the first.")
