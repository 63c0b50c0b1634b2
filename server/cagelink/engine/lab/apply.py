"""Adds and updates what a lab.toml names, through the commands that the API uses."""

import logging
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple

from cagelink.engine.drivers import loading
from cagelink.engine.lab.merge import describe_differences, merge
from cagelink.engine.lab.record import LabRecord
from cagelink.errors import CagelinkError, NotFound
from cagelink.ipc import messages as m
from cagelink.ipc.command import Command
from cagelink.models.lab import Lab
from cagelink.models.specs import DeviceSpec, narrowed
from cagelink_drivers import Options
from cagelink_drivers.registry import OUTPUTS, SOURCES

log = logging.getLogger(__name__)

_SOURCE = "lab.toml"
Handle = Callable[[Command[Any]], Awaitable[Any]]
Audit = Callable[[str, str, str], None]


async def check_drivers(lab: Lab) -> None:
    """Refuse a wrong option before anything has been started or changed."""
    for number, device in enumerate(lab.devices):
        with _located(f"devices.{number}"):
            await loading.build(SOURCES, device)
    for number, output in enumerate(lab.outputs):
        with _located(f"outputs.{number}"):
            await loading.build(OUTPUTS, output)


async def apply_lab(lab: Lab, handle: Handle, record: LabRecord, audit: Audit) -> None:
    """Add or update what the file names, and leave the rest as it is.

    A room that has devices goes on recording whatever the file says: an item that cannot be
    applied is disabled instead. In an empty room the same fault is an error.
    """
    is_in_use = bool((await handle(m.GetSummary())).cages)
    for item in _items(lab):
        try:
            with _located(item.place):
                await _apply(item, handle, record, audit)
        except CagelinkError as error:
            if not is_in_use:
                raise
            record.on_clash(item.key, error)


class _Item(NamedTuple):
    """One thing that the file defines, with the commands that read, change and add it."""

    key: str
    """The item's key is its route in the API, such as `outputs/led`."""
    place: str
    """The item's place in the file is named in errors, such as `outputs.0`."""
    written: dict[str, Any]
    get: Command[Any]
    change: Callable[..., Command[Any]]
    add: Command[Any] | None = None


def _items(lab: Lab) -> Iterator[_Item]:
    sections: list[tuple[str, str, Any, Any]] = [
        ("settings", "settings", m.GetSettings, m.ChangeSettings),
        ("alerts", "alert-settings", m.GetAlertSettings, m.ChangeAlertSettings),
        ("archive", "archive/settings", m.GetArchiveSettings, m.ChangeArchiveSettings),
    ]
    for name, key, get, change in sections:
        yield _Item(key, name, _written(getattr(lab, name)), get(), change)
    # A new group must be there before its subjects join it, and an old one until they have left.
    for item in _listed(lab, "studies", m.AddStudy, m.ChangeStudy):
        yield item._replace(change=partial(item.change, keeps_groups_in_use=True))
    yield from _listed(lab, "subjects", m.AddSubject, m.ChangeSubject)
    yield from _listed(lab, "studies", m.AddStudy, m.ChangeStudy)
    yield from _listed(lab, "devices", m.AddDevice, m.ChangeDevice)
    yield from _listed(lab, "cameras", m.AddCamera, m.ChangeCamera)
    yield from _listed(lab, "outputs", m.AddOutput, m.ChangeOutput)
    yield from _listed(lab, "rules", m.AddRule, m.ChangeRule)
    yield from _listed(lab, "alert_targets", m.AddTarget, m.ChangeTarget)
    yield from _listed(lab, "schedules", m.AddSchedule, m.ChangeSchedule)
    yield from _listed(lab, "protocols", m.AddProtocol, m.ChangeProtocol)


def _listed(lab: Lab, name: str, add: Any, change: Any) -> Iterator[_Item]:
    for number, spec in enumerate(getattr(lab, name)):
        yield _Item(
            f"{change.collection}/{spec.id}",
            f"{name}.{number}",
            _written(spec),
            change.reader(id=spec.id),
            partial(change, id=spec.id),
            add(spec=narrowed(DeviceSpec, spec) if name == "devices" else spec),
        )


def _written(spec: Options) -> dict[str, Any]:
    return spec.model_dump(mode="json", exclude_unset=True, exclude={"id", "record"})


async def _apply(item: _Item, handle: Handle, record: LabRecord, audit: Audit) -> None:
    record.own(item.key, item.written)
    try:
        before = (await handle(item.get)).model_dump(mode="json")
    except NotFound:
        assert item.add
        await handle(item.add)
        audit(_SOURCE, f"POST /{item.key}", "It was added.")
    else:
        changes, kept = merge(item.written, before, record.last_applied(item.key))
        after = (await handle(item.change(changes=changes))).model_dump(mode="json")
        if differences := describe_differences(changes, before, after):
            audit(_SOURCE, f"PATCH /{item.key}", differences)
        if kept:
            log.warning("%s keeps its own %s, not the file's.", item.key, ", ".join(kept))
    record.on_applied(item.key, item.written)


@contextmanager
def _located(place: str) -> Iterator[None]:
    try:
        yield
    except CagelinkError as error:
        field = ".".join(filter(None, (place, error.field)))
        raise type(error)(error.cause, error.remedy, field) from None
