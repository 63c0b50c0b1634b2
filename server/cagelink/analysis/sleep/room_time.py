"""Convert a recording's times to the clock and the lights of its room."""

from dataclasses import dataclass
from datetime import datetime, time, timedelta
from typing import Self
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from cagelink.analysis.listing import Listed
from cagelink.store.format.local_time import find_zone
from cagelink.store.format.manifest import LightCycle
from cagelink.store.read.room import RoomOptions
from cagelink.store.read.series import Floats

DAY_S, HOUR_S = 86_400, 3600
_QUARTER_S = 900  # clocks change only at whole quarters of an hour
_USUAL = LightCycle(lights_on=time(7), lights_off=time(19))


def _since_midnight_s(moment: time) -> float:
    return moment.hour * HOUR_S + moment.minute * 60 + moment.second


@dataclass(frozen=True)
class RoomTime:
    start: datetime
    zone: ZoneInfo
    lights: tuple[time, time]
    warnings: tuple[str, ...] = ()

    @classmethod
    def of(cls, recording: Listed, given: RoomOptions) -> Self | None:
        """Return None if the start or its zone is not known. What is `given` overrules the rest."""
        manifest, membership, room = recording.manifest, recording.membership, recording.room
        zone = find_zone(given.time_zone or membership.time_zone)
        if not (zone and manifest.start_time_known):
            return None
        if cycle := given.light_cycle() or membership.light_cycle:
            return cls(manifest.start_time, zone, (cycle.lights_on, cycle.lights_off))
        cycle = (room and room.light_cycle()) or _USUAL
        source = "as its data folder's settings have them now" if room else "which is a guess"
        warnings = [
            f"The recording holds no light cycle. The lights were taken to be on from "
            f"{cycle.lights_on:%H:%M} to {cycle.lights_off:%H:%M} ({zone.key}), {source}. "
            "If they were not, set lights_on and lights_off."
        ]
        if room and room.time_zone not in (None, zone.key) and not given.time_zone:
            warnings.append(
                f"The recording's time zone is {zone.key}, but its data folder's is "
                f"{room.time_zone}. If the lights followed that one, set time_zone."
            )
        return cls(manifest.start_time, zone, (cycle.lights_on, cycle.lights_off), tuple(warnings))

    def moment(self, time_s: float) -> datetime:
        return (self.start + timedelta(seconds=time_s)).astimezone(self.zone)

    def text(self, time_s: float) -> str:
        return self.moment(time_s).isoformat(" ", "seconds")

    def _local_s(self, time_s: Floats) -> Floats:
        """Return what the room's clock showed, in seconds since it showed 1970."""
        utc_s = self.start.timestamp() + time_s
        quarters, which = np.unique(utc_s // _QUARTER_S, return_inverse=True)
        offsets = [datetime.fromtimestamp(q * _QUARTER_S, self.zone).utcoffset() for q in quarters]
        offsets_s = np.array([(each or timedelta()).total_seconds() for each in offsets])
        local_s: Floats = utc_s + offsets_s[which]
        return local_s

    def time_of_day_s(self, time_s: Floats) -> Floats:
        return self._local_s(time_s) % DAY_S

    def dates(self, time_s: Floats) -> NDArray[np.datetime64]:
        return (self._local_s(time_s) // DAY_S).astype(np.int64).astype("datetime64[D]")

    def is_light(self, time_s: Floats) -> NDArray[np.bool_]:
        on_s, off_s = map(_since_midnight_s, self.lights)
        return (self.time_of_day_s(time_s) - on_s) % DAY_S < (off_s - on_s) % DAY_S


def hour_start_s(time_s: Floats, room: RoomTime | None) -> Floats:
    """Return when each time's hour began: by the clock, or else counted from the start."""
    return np.round(time_s - (room.time_of_day_s(time_s) if room else time_s) % HOUR_S, 3)
