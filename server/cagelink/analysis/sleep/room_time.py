"""A recording's times as the clock and the lights of its room had them."""

from dataclasses import dataclass
from datetime import datetime, time, timedelta
from typing import Self
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from cagelink.store.manifest import Manifest
from cagelink.store.series import Floats

DAY_S, HOUR_S = 86_400, 3600
_QUARTER_S = 900  # clocks change only at whole quarters of an hour


def _since_midnight_s(moment: time) -> float:
    return moment.hour * HOUR_S + moment.minute * 60 + moment.second


@dataclass(frozen=True)
class RoomTime:
    start: datetime
    zone: ZoneInfo
    lights: tuple[time, time]

    @classmethod
    def of(cls, manifest: Manifest, lights: tuple[time, time]) -> Self | None:
        """None if the start or its zone is not known."""
        try:
            zone = ZoneInfo(manifest.time_zone)
        except (LookupError, ValueError, OSError):
            return None
        return cls(manifest.start_time, zone, lights) if manifest.start_time_known else None

    def moment(self, time_s: float) -> datetime:
        return (self.start + timedelta(seconds=time_s)).astimezone(self.zone)

    def text(self, time_s: float) -> str:
        return self.moment(time_s).isoformat(" ", "seconds")

    def time_of_day_s(self, time_s: Floats) -> Floats:
        utc_s = self.start.timestamp() + time_s
        quarters, which = np.unique(utc_s // _QUARTER_S, return_inverse=True)
        offsets = [datetime.fromtimestamp(q * _QUARTER_S, self.zone).utcoffset() for q in quarters]
        offsets_s = np.array([(each or timedelta()).total_seconds() for each in offsets])
        of_day_s: Floats = (utc_s + offsets_s[which]) % DAY_S
        return of_day_s

    def is_light(self, time_s: Floats) -> NDArray[np.bool_]:
        on_s, off_s = map(_since_midnight_s, self.lights)
        return (self.time_of_day_s(time_s) - on_s) % DAY_S < (off_s - on_s) % DAY_S


def hour_start_s(time_s: Floats, room: RoomTime | None) -> Floats:
    """When the hour of each time began: by the clock, or else counted from the start."""
    return np.round(time_s - (room.time_of_day_s(time_s) if room else time_s) % HOUR_S, 3)
