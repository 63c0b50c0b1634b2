"""lab.toml: a node's subjects, devices, outputs and rules in one file."""

import codecs
import tomllib
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from cagelink.engine import drivers
from cagelink.engine import messages as m
from cagelink.engine.node import Node
from cagelink.engine.rules.spec import RuleSpec
from cagelink.engine.specs import DeviceSpec, OutputSpec, Settings, validated
from cagelink.errors import CagelinkError, Invalid, NotFound
from cagelink.store.subject import Subject
from cagelink_drivers import Options
from cagelink_drivers.registry import OUTPUTS, SOURCES

_MOST_BYTES = 2**22
_BY_MARK = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class LabDevice(DeviceSpec):
    record: bool = False


class Lab(Options):
    settings: Settings = Settings()
    subjects: list[Subject] = []
    devices: list[LabDevice] = []
    outputs: list[OutputSpec] = []
    rules: list[RuleSpec] = []


def _text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            content = file.read(_MOST_BYTES + 1)
    except OSError as error:
        raise NotFound(f"{path} cannot be read: {error.strerror}.", "Check the path.") from error
    if len(content) > _MOST_BYTES:
        raise Invalid(f"{path} is over {_MOST_BYTES >> 20} MB.", "Check that it is the right file.")
    encoding = next((name for mark, name in _BY_MARK if content.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in content[:2]:
        encoding = "utf-16-le" if content[0] else "utf-16-be"
    try:
        return content.decode(encoding).replace("\r\n", "\n").replace("\r", "\n")
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise Invalid(f"Line {line} of {path} is not UTF-8.", "Save the file as UTF-8.") from None


def _lower_keys(value: Any) -> Any:
    if isinstance(value, list):
        return [_lower_keys(item) for item in value]
    if not isinstance(value, dict):
        return value
    for key, times in Counter(map(str.lower, value)).items():
        if times > 1:
            raise Invalid("This is given twice, in different letter case.", "Keep one.", key)
    return {key.lower(): _lower_keys(item) for key, item in value.items()}


def read_lab(path: Path) -> Lab:
    try:
        lab = validated(Lab, _lower_keys(tomllib.loads(_text(path))))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise Invalid(f"{path} is not valid TOML: {error}.", "Correct that line.") from None
    for kind in ("subjects", "devices", "outputs", "rules"):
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


async def apply_lab(lab: Lab, node: Node) -> None:
    """Add or update what the file names, and leave the rest as it is, and start recording."""
    await node.handle(m.ChangeSettings(changes=lab.settings.model_dump(exclude_unset=True)))
    devices = [
        validated(DeviceSpec, device.model_dump(exclude={"record"})) for device in lab.devices
    ]
    kinds: list[tuple[str, list[Any], Any, Any, Any]] = [
        ("subjects", lab.subjects, m.GetSubject, m.AddSubject, m.ChangeSubject),
        ("devices", devices, m.GetDevice, m.AddDevice, m.ChangeDevice),
        ("outputs", lab.outputs, m.GetOutput, m.AddOutput, m.ChangeOutput),
        ("rules", lab.rules, m.GetRule, m.AddRule, m.ChangeRule),
    ]
    for kind, specs, get, add, change in kinds:
        for number, spec in enumerate(specs):
            try:
                await node.handle(get(id=spec.id))
                command = change(id=spec.id, changes=spec.model_dump(mode="json"))
            except NotFound:
                command = add(spec=spec)
            with _located(f"{kind}.{number}"):
                await node.handle(command)
    node.resume_recording()
    for device in lab.devices:
        if device.record and not (await node.handle(m.GetDevice(id=device.id))).recording_wanted:
            await node.handle(m.StartRecording(device=device.id))


@contextmanager
def _located(place: str) -> Iterator[None]:
    try:
        yield
    except CagelinkError as error:
        field = ".".join(filter(None, (place, error.field)))
        raise type(error)(error.cause, error.remedy, field) from None
