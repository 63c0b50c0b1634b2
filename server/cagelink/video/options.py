"""Define what users ask of stored video, and are told afterwards. None of this needs PyAV."""

from datetime import datetime
from typing import Self

from pydantic import BaseModel, Field, model_validator

from cagelink.models.specs import Id
from cagelink_drivers import Options

MAX_TIME_S = 1e9


class VideoStart(Options):
    """When a video file begins. Give either its time of day or its place in the recording."""

    camera: Id = Field(default="file", description="Files of one camera are played as one video.")
    start: datetime | None = Field(
        default=None, description="Without an offset, this is in the recording's time zone."
    )
    start_s: float | None = Field(
        default=None,
        ge=-MAX_TIME_S,
        le=MAX_TIME_S,
        title="Start in the recording",
        description="This is negative if the file begins before the recording.",
    )

    @model_validator(mode="after")
    def _given_once(self) -> Self:
        if (self.start is None) == (self.start_s is None):
            raise ValueError("Give the file's start once, as a time of day or in seconds")
        return self


class VideoSpan(BaseModel):
    """The frames that were attached or taken out. Times are seconds since the recording's start."""

    camera: str
    frames: int
    first_s: float
    last_s: float
    warnings: list[str] = []
