"""Find drivers by their entry points, and import each only when it is used."""

from functools import cache
from importlib.metadata import EntryPoint, entry_points
from typing import Any, Generic, TypeVar

from cagelink_drivers.base import DriverError
from cagelink_drivers.detector import Detector
from cagelink_drivers.output import Output
from cagelink_drivers.source import Source

DriverT = TypeVar("DriverT")


@cache
def _installed(group: str) -> dict[str, EntryPoint]:
    return {point.name: point for point in entry_points(group=group)}


class Registry(Generic[DriverT]):
    """A registry holds the installed drivers of one entry-point group."""

    def __init__(self, group: str, kind: str = "driver") -> None:
        self._group, self._kind = group, kind

    def names(self) -> list[str]:
        return sorted(_installed(self._group))

    def entry_point(self, name: str) -> EntryPoint:
        if point := _installed(self._group).get(name):
            return point
        names = ", ".join(self.names())
        remedy = f"Use one of: {names}." if names else "Install it, and restart the server."
        raise DriverError(f"There is no {self._kind} {name!r}. {remedy}")

    def load(self, name: str) -> type[DriverT]:
        point = self.entry_point(name)
        try:
            driver: type[DriverT] = point.load()
        except (Exception, SystemExit) as error:
            raise DriverError(
                f"The driver {name!r} does not load: {error}. Reinstall it."
            ) from error
        return driver


SOURCES: Registry[Source[Any]] = Registry("cagelink.sources")
OUTPUTS: Registry[Output[Any]] = Registry("cagelink.outputs")
DETECTORS: Registry[Detector[Any]] = Registry("cagelink.triggers", "detector")
