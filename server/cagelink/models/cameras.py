"""Define cameras, and what the engine tells the process that runs them."""

import re
from typing import Annotated, Literal
from urllib.parse import urlsplit

from pydantic import AfterValidator, BaseModel, Field

from cagelink.models.specs import Id
from cagelink.models.views import View
from cagelink_drivers import Options

SIMULATED = "simulated:"
NETWORK_SCHEMES = ("rtsp://", "rtsps://")
_LOCAL = re.compile(r"/dev/video\d+|/dev/v4l/by-(id|path)/\w[\w.:+-]*|usb:[^:=\\/]+|simulated:")

CameraState = Literal["connecting", "streaming", "lost"]


def _only_a_camera(url: str) -> str:
    """Refuse every other address, since FFmpeg would open files and many protocols too."""
    url = url.strip()
    if url.lower().startswith(NETWORK_SCHEMES) and url.isprintable() and " " not in url:
        scheme, _, rest = url.partition(":")
        try:
            if (parts := urlsplit(url)).hostname and parts.port != 0 and "@" not in parts.path:
                return f"{scheme.lower()}:{rest}"
        except ValueError:  # its words would quote a part of the password
            pass
    elif _LOCAL.fullmatch(url):
        return url
    raise ValueError(
        "A camera's address is rtsp://user:password@host/path, /dev/v4l/by-id/NAME on Linux, or "
        "usb:NAME elsewhere. In a password, write / ? # and a space as %2F %3F %23 and %20"
    )


def without_secrets(url: str) -> str:
    """Return an address without its user, path and query, any of which may hold the password."""
    if not url.startswith(NETWORK_SCHEMES):
        return url
    parts = urlsplit(url)
    return f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}"


class CameraOptions(Options):
    """All that is set for a camera, except its secret address."""

    id: Id
    devices: tuple[Id, ...] = Field(
        min_length=1, max_length=64, description="The camera records while any of these does."
    )
    delay_ms: float = Field(
        default=0,
        ge=0,
        le=5000,
        description="The least time that a picture takes to arrive. A light in view measures it.",
    )
    quota_gb: float = Field(
        default=200,
        gt=0,
        le=1e6,
        title="Quota in GB",
        description="The camera stops recording when its video fills this much of the disk.",
    )
    keep_min: float | None = Field(
        default=None,
        ge=1,
        le=1440,
        title="Keep around annotations",
        description="Once a recording is reviewed, delete the video that is further from any "
        "annotation than this. Without it, all video is kept.",
    )
    keep_all_days: float = Field(
        default=7,
        ge=0,
        le=36_500,
        title="Days to keep all",
        description="No video is deleted until it is this many days old.",
    )


class CameraSpec(CameraOptions):
    """A camera is a source of video that shows one or more cages."""

    url: Annotated[str, AfterValidator(_only_a_camera)] = Field(
        max_length=2000,
        title="Address",
        description="Such as rtsp://user:password@host/path, or /dev/v4l/by-id/NAME.",
    )


class CameraSettings(CameraOptions):
    """A camera's settings as anyone may see them."""

    address: str = Field(description="The address without its user, password and path.")
    url_fingerprint: str = Field(description="This changes whenever the address does.")


class CameraStatus(View):
    state: CameraState = "connecting"
    recording: bool = False
    problem: str | None = None
    used_gb: float | None = None


class CameraView(CameraSettings, CameraStatus):
    """A camera, with its state. It is `streaming` while frames come."""


class RecordingClock(BaseModel):
    """An open recording, and the zero of its time axis on the host's monotonic clock."""

    id: str
    origin_us: int


class CameraPlan(BaseModel):
    """The cameras that are to run, and the recordings of their devices, by device."""

    cameras: list[CameraSpec]
    recordings: dict[str, RecordingClock]
    min_free_mb: float
