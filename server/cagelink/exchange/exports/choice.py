"""Define what a user asks of an export, and is told afterwards."""

from collections import Counter
from pathlib import Path
from typing import Literal, cast, get_args

from pydantic import BaseModel, Field

from cagelink.errors import Invalid
from cagelink_drivers import Options

Format = Literal["nwb", "edf", "bdf", "csv", "zip"]


class ExportChoice(Options):
    format: Format
    start_s: float | None = Field(default=None, description="Seconds since the recording's start.")
    stop_s: float | None = None
    stream: str | None = Field(
        default=None,
        max_length=200,
        description="The stream to export. The default is neural, and for NWB and zip all streams.",
    )
    channels: list[str] | None = Field(
        default=None,
        max_length=4096,
        description="The channels and pairs to export. The default is every channel.",
    )
    events: bool = Field(
        default=False, description="Export the events instead of the samples. Only CSV can do this."
    )
    downsample_hz: float | None = Field(
        default=None, gt=0, description="Lower the rate to this, after a filter against aliasing."
    )
    dandi: bool = Field(
        default=False,
        title="For DANDI",
        description="Write NWB as the DANDI archive wants it, and refuse what that would refuse.",
    )
    video: bool = Field(
        default=False, description="Include the video: in a zip, or beside an NWB that links it."
    )

    def check(self, *, is_batch: bool = False) -> None:
        """Refuse what contradicts itself."""
        if self.video and (is_batch or self.format not in ("nwb", "zip")):
            cause = "Video is exported with one recording at a time, as NWB or as a zip."
            raise Invalid(cause, "Leave this out, or take a clip.", "video")
        if self.start_s is not None and self.stop_s is not None and self.stop_s <= self.start_s:
            raise Invalid("The window ends before it starts.", "Give a later stop.", "stop_s")
        if self.dandi and self.format != "nwb":
            raise Invalid("DANDI takes NWB files.", "Export to NWB, or leave this out.", "dandi")
        if self.events and self.format != "csv":
            cause = "Only CSV holds events alone; the other formats always include them."
            raise Invalid(cause, "Export to CSV, or leave this out.", "events")
        for field in ("stream", "channels", "downsample_hz") if self.events else ():
            if getattr(self, field):
                raise Invalid("This applies to samples, not to events.", "Leave it out.", field)
        if self.downsample_hz and self.format == "zip":
            cause = "A zip holds the samples as they were recorded."
            raise Invalid(cause, "Downsample to NWB, EDF, BDF or CSV.", "downsample_hz")
        for name, times in Counter(self.channels or ()).items():
            if times > 1:
                raise Invalid(f"{name!r} is chosen twice.", "Name it once.", "channels")


class Exported(BaseModel):
    file: str = Field(description="The file's name.")
    size_bytes: int
    summary: str
    warnings: list[str] = Field(description="What the file lacks, or holds in a changed form.")


def format_of(target: Path) -> Format:
    ending = target.suffix.lower().removeprefix(".")
    if ending not in get_args(Format):
        endings = ", ".join(f".{each}" for each in get_args(Format))
        raise Invalid(f"{target.name!r} names no format.", f"End it in one of: {endings}.")
    return cast(Format, ending)
