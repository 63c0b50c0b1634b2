"""Check the time zones and the times of day that users give."""

from datetime import time
from typing import Annotated
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, Field


def find_zone(name: str) -> ZoneInfo | None:
    try:
        return ZoneInfo(name)
    except (LookupError, ValueError, OSError):
        return None


def _known_zone(name: str) -> str:
    if not find_zone(name):
        raise ValueError(f"There is no time zone {name!r}. Write it as Europe/Paris")
    return name


def _by_the_clock(moment: time) -> time:
    if moment.tzinfo:
        raise ValueError("Write it as 19:00, with no offset")
    return moment


def require_whole_cycle(lights_on: time | None, lights_off: time | None) -> None:
    if (lights_on is None) != (lights_off is None):
        raise ValueError("Give both lights_on and lights_off, or neither")
    if lights_on is not None and lights_on == lights_off:
        raise ValueError("The lights must go on and off at different times")


ZoneName = Annotated[str, Field(max_length=64), AfterValidator(_known_zone)]
ClockTime = Annotated[time, AfterValidator(_by_the_clock)]
