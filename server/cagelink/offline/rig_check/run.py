"""Define what a step of a rig check leaves to be judged, and read its signals."""

from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property
from pathlib import Path

import numpy as np

from cagelink.dsp.features import Floats, response_onset_s
from cagelink.errors import Conflict
from cagelink.store.read.reader import Event, Recording
from cagelink.store.read.snapshot import Snapshot

RULE, STOP_MARKER = "rig-check.temporary", "Rig check: stop-all"
_QUIET_S, _EARLY_S = 0.1, 0.01


@dataclass
class Run:
    """A run is one step as it was carried out. Its times are seconds since 1970."""

    time: datetime
    by: str
    equipment: list[str]
    output_delay_ms: float = 0
    recordings: dict[str, list[Path]] = field(default_factory=dict)
    """Each device's, in order of time. There are several if it restarted."""
    start_s: float = 0
    stop_s: float = 0
    problems: list[str] = field(default_factory=list)


class Logger:
    """This reads the one recording of a logger, with times in seconds since `zero`."""

    def __init__(self, device: str, paths: list[Path], zero: datetime) -> None:
        if len(paths) != 1:
            cause = f"{device} {'restarted during the step' if paths else 'was not recorded'}."
            raise Conflict(cause, "Check its power and its link, and repeat the step.")
        self.device, self._recording = device, Recording(paths[0])
        self._shift_s = (self._recording.start_time - zero).total_seconds()
        self.link_delay_ms: float = self._recording.attrs["device"]["link_delay_ms"]

    def signal(self, channel: str) -> tuple[Floats, Floats]:
        window = self._recording.read(channels=[channel])
        return window.time_s + self._shift_s, window.values[:, 0]

    def events(self, kind: str) -> list[tuple[float, Event]]:
        return [(each.time_s + self._shift_s, each) for each in self._recording.events(kind=kind)]

    @cached_property
    def own_time_s(self) -> Floats:
        """Each sample's time by the logger's own clock."""
        stream = Snapshot(self._recording.path).stream("neural")
        ticks = np.concatenate([block.device_time for block in stream.blocks()])
        return np.asarray(ticks / stream.info.tick_hz, float)

    def arrivals_s(self, channel: str, commands_s: Floats, within_s: float) -> Floats:
        """Return when each command's stimulus shows in a channel, or NaN if it does not."""
        (time_s, values), found = self.signal(channel), []
        # A link's delay that was entered too long makes a stimulus seem to come before its command.
        for from_s in commands_s - _EARLY_S - self.link_delay_ms / 1e3:
            stop_s = from_s + _EARLY_S + self.link_delay_ms / 1e3 + within_s
            near = slice(*time_s.searchsorted((from_s - _QUIET_S, stop_s)))
            steps = np.diff(time_s[near])
            is_whole = len(steps) and steps.max() < max(0.004, 2.5 * np.median(steps))
            onset_s = response_onset_s(time_s[near] - from_s, values[near]) if is_whole else None
            found.append(np.nan if onset_s is None else from_s + onset_s)
        return np.array(found)
