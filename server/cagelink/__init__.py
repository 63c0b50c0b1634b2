"""Cagelink is the acquisition server for wireless neural loggers.

`open_recording` reads a recording, `open_subject` all those of one animal, `analyze` makes a
report of some, and `Client` controls a running server. Only the names in `__all__` are public.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from cagelink.errors import CagelinkError

if TYPE_CHECKING:
    from cagelink.analysis.findings import Table
    from cagelink.analysis.report import Report
    from cagelink.client.client import Client
    from cagelink.client.live import Block
    from cagelink.client.replies import CommandStatus, DeviceStatus, RecordingStatus, RuleStatus
    from cagelink.offline.analyses import analyze
    from cagelink.store.read.reader import Event, Recording, Window, open_recording
    from cagelink.store.timeline.subject import SubjectTimeline, open_subject

__all__ = [
    "Block",
    "CagelinkError",
    "Client",
    "CommandStatus",
    "DeviceStatus",
    "Event",
    "Recording",
    "RecordingStatus",
    "Report",
    "RuleStatus",
    "SubjectTimeline",
    "Table",
    "Window",
    "analyze",
    "open_recording",
    "open_subject",
]

_HOMES = {
    "analysis.findings": ("Table",),
    "analysis.report": ("Report",),
    "client.client": ("Client",),
    "client.live": ("Block",),
    "client.replies": ("CommandStatus", "DeviceStatus", "RecordingStatus", "RuleStatus"),
    "offline.analyses": ("analyze",),
    "store.read.reader": ("Event", "Recording", "Window", "open_recording"),
    "store.timeline.subject": ("SubjectTimeline", "open_subject"),
}


def __getattr__(name: str) -> Any:
    # Zarr takes half a second to import, which `cagelink --help` and the engine should not pay.
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"cagelink.{module}"), name)
    raise AttributeError(f"module 'cagelink' has no attribute {name!r}")
