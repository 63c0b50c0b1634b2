"""lab.toml: a node's subjects, devices, outputs and rules in one file."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cagelink.engine import drivers
from cagelink.engine import messages as m
from cagelink.engine.alerts.spec import AlertSettings, Target
from cagelink.engine.archive_settings import ArchiveSettings
from cagelink.engine.documents import read_document
from cagelink.engine.rules.spec import RuleSpec
from cagelink.engine.schedules.spec import ScheduleSpec
from cagelink.engine.specs import DeviceSpec, Settings, narrowed, validated
from cagelink.engine.stimulation.spec import OutputSpec
from cagelink.errors import CagelinkError, Invalid, NotFound
from cagelink.store.subject import Subject
from cagelink_drivers import Options
from cagelink_drivers.registry import OUTPUTS, SOURCES

if TYPE_CHECKING:
    from cagelink.engine.node import Node


class LabDevice(DeviceSpec):
    record: bool = False


class Lab(Options):
    settings: Settings = Settings()
    alerts: AlertSettings = AlertSettings()
    alert_targets: list[Target] = []
    archive: ArchiveSettings = ArchiveSettings()
    subjects: list[Subject] = []
    devices: list[LabDevice] = []
    outputs: list[OutputSpec] = []
    rules: list[RuleSpec] = []
    schedules: list[ScheduleSpec] = []


def read_lab(path: Path) -> Lab:
    lab = validated(Lab, read_document(path))
    for kind in ("subjects", "devices", "outputs", "rules", "schedules", "alert_targets"):
        for key, times in Counter(item.id for item in getattr(lab, kind)).items():
            if times > 1:
                raise Invalid(f"The id {key!r} is used twice.", "Give each its own.", kind)
    return lab


async def check_drivers(lab: Lab) -> None:
    """Refuse a wrong option before anything has been started or changed."""
    for number, device in enumerate(lab.devices):
        with _located(f"devices.{number}"):
            await drivers.build(SOURCES, device)
    for number, output in enumerate(lab.outputs):
        with _located(f"outputs.{number}"):
            await drivers.build(OUTPUTS, output)


async def apply_lab(lab: Lab, node: "Node") -> None:
    """Add or update what the file names, and leave the rest as it is, and start recording."""
    await node.handle(m.ChangeSettings(changes=lab.settings.model_dump(exclude_unset=True)))
    await node.handle(m.ChangeAlertSettings(changes=lab.alerts.model_dump(exclude_unset=True)))
    with _located("archive"):
        await node.handle(
            m.ChangeArchiveSettings(changes=lab.archive.model_dump(exclude_unset=True))
        )
    devices = [narrowed(DeviceSpec, device) for device in lab.devices]
    kinds: list[tuple[str, list[Any], Any, Any, Any]] = [
        ("subjects", lab.subjects, m.GetSubject, m.AddSubject, m.ChangeSubject),
        ("devices", devices, m.GetDevice, m.AddDevice, m.ChangeDevice),
        ("outputs", lab.outputs, m.GetOutput, m.AddOutput, m.ChangeOutput),
        ("rules", lab.rules, m.GetRule, m.AddRule, m.ChangeRule),
        ("alert_targets", lab.alert_targets, m.GetTarget, m.AddTarget, m.ChangeTarget),
        ("schedules", lab.schedules, m.GetSchedule, m.AddSchedule, m.ChangeSchedule),
    ]
    for kind, specs, get, add, change in kinds:
        for number, (spec, written) in enumerate(zip(specs, getattr(lab, kind), strict=True)):
            try:
                await node.handle(get(id=spec.id))
                command = change(
                    id=spec.id,
                    changes=spec.model_dump(mode="json", include=written.model_fields_set),
                )
            except NotFound:
                command = add(spec=spec)
            with _located(f"{kind}.{number}"):
                await node.handle(command)
    await node.resume()
    for device in lab.devices:
        if device.record:
            await node.handle(m.KeepRecorded(id=device.id))


@contextmanager
def _located(place: str) -> Iterator[None]:
    try:
        yield
    except CagelinkError as error:
        field = ".".join(filter(None, (place, error.field)))
        raise type(error)(error.cause, error.remedy, field) from None
