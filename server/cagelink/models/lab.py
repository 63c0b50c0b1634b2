"""Read lab.toml, which defines a node's subjects, devices, outputs and rules in one file."""

from collections import Counter
from pathlib import Path

from cagelink.errors import Invalid
from cagelink.models.alerts import AlertSettings, Target
from cagelink.models.archive import ArchiveSettings
from cagelink.models.cameras import CameraSpec
from cagelink.models.documents import read_document
from cagelink.models.outputs import OutputSpec
from cagelink.models.protocols import ProtocolSpec
from cagelink.models.rules import RuleSpec
from cagelink.models.schedules import ScheduleSpec
from cagelink.models.specs import DeviceSpec, Settings, validated
from cagelink.store.format.study import Study
from cagelink.store.format.subject import Subject
from cagelink_drivers import Options


class LabDevice(DeviceSpec):
    """A device in lab.toml, which may also ask for it to be recorded."""

    record: bool = False


class Lab(Options):
    """The content of a lab.toml file."""

    settings: Settings = Settings()
    alerts: AlertSettings = AlertSettings()
    alert_targets: list[Target] = []
    archive: ArchiveSettings = ArchiveSettings()
    studies: list[Study] = []
    subjects: list[Subject] = []
    devices: list[LabDevice] = []
    cameras: list[CameraSpec] = []
    outputs: list[OutputSpec] = []
    rules: list[RuleSpec] = []
    schedules: list[ScheduleSpec] = []
    protocols: list[ProtocolSpec] = []


def read_lab(path: Path) -> Lab:
    lab = validated(Lab, read_document(path))
    for kind in (name for name, value in lab if isinstance(value, list)):
        for key, times in Counter(item.id for item in getattr(lab, kind)).items():
            if times > 1:
                raise Invalid(f"The id {key!r} is used twice.", "Give each its own.", kind)
    return lab
