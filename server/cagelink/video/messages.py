"""What passes between a camera's process and the thread that watches it."""

from pathlib import Path
from typing import NamedTuple

from cagelink.models.cameras import CameraState
from cagelink.store.format.video import Fragment

REPORT_S = 0.25


class Instructions(NamedTuple):
    """Instructions say where a camera is to record, and whether anyone is watching."""

    origins_us: dict[Path, int]
    """The zero of each recording's time axis, on the host's monotonic clock."""
    wants_frames: bool = False
    wants_stills: bool = False


class Report(NamedTuple):
    """A camera's process sends a report several times a second, for as long as it works."""

    state: CameraState = "connecting"
    problem: str | None = None
    recordings: frozenset[Path] = frozenset()
    """The process may still write to these, and will write to no other until it is told to."""
    is_recording: bool = False
    written_bytes: int = 0
    """This counts from the report before."""
    header: bytes = b""
    fragments: tuple[Fragment, ...] = ()
    is_new_run: bool = False
    """If this is set, the fragments do not follow those that were sent before."""
    still: bytes | None = None
