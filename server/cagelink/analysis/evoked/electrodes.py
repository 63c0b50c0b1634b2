"""Choose the channels to analyse, their unit and their positions."""

import re
from dataclasses import dataclass

import numpy as np

from cagelink.analysis.channels import analysed_unit
from cagelink.analysis.evoked.parameters import EvokedParameters
from cagelink.errors import Invalid, NotFound
from cagelink.store.format.leads import on_brain
from cagelink.store.read.series import Floats
from cagelink.store.read.snapshot import Snapshot
from cagelink_drivers.mouse_array import POSITIONS_MM

_NUMBERED = re.compile(r"(?:ch|e)\s?(\d+)", re.IGNORECASE)


@dataclass(frozen=True)
class Electrodes:
    names: list[str]
    unit: str
    """The channels' unit, which is uV for any voltage."""
    positions_mm: Floats
    """Each channel's anterior and lateral position, or NaN, as (channels, 2)."""

    def column(self, quantity: str) -> str:
        """Return a table's name for a quantity in this unit."""
        return "_".join([quantity, *re.findall(r"[a-z0-9]+", self.unit.lower())])


def _usual(recording: Snapshot) -> list[str]:
    every = recording.stream("neural").info.channels
    brain = list(filter(on_brain, every)) or every
    unit = "uV" if any(analysed_unit(each) == "uV" for each in brain) else brain[0].unit
    return [each.name for each in brain if analysed_unit(each) == unit]


def _mouse_layout(recording: Snapshot) -> dict[str, tuple[float, float]]:
    """Place channels by the number in their names, so that switching one off moves no other."""
    every = recording.stream("neural").info.channels
    found = {each.name: _NUMBERED.fullmatch(each.source or each.name) for each in every}
    numbers = {name: int(match[1]) for name, match in found.items() if match}
    if not numbers or 0 in numbers.values():
        if len(every) < len(POSITIONS_MM):
            cause = f"{recording.manifest.id} has {len(every)} channels, not numbered from ch1."
            raise Invalid(cause, f"Leave the layout out: it has {len(POSITIONS_MM)}.", "layout")
        numbers = {each.name: number for number, each in enumerate(every, 1)}
    return {name: POSITIONS_MM[n - 1] for name, n in numbers.items() if n <= len(POSITIONS_MM)}


def choose_electrodes(
    recordings: list[Snapshot], given: EvokedParameters, warnings: list[str]
) -> Electrodes:
    names = list(dict.fromkeys(given.channels or ()))
    if not names:
        usual = list(map(_usual, recordings))
        names = [name for name in usual[0] if all(name in each for each in usual)]
        if not names:
            remedy = "Analyse them apart: channels are matched by name."
            raise Invalid("The recordings have no channel in common.", remedy, "recordings")
        if left := sorted({name for each in usual for name in each} - set(names)):
            warnings.append(f"Left out, since not every recording has them: {', '.join(left)}.")
    if given.peak_channel and given.peak_channel not in names:
        names.append(given.peak_channel)
    units, placed = set(), dict[str, tuple[float, float]]()
    for recording in recordings:
        info = recording.stream("neural").info
        if missing := [name for name in names if name not in info.names]:
            field = "peak_channel" if missing[0] == given.peak_channel else "channels"
            cause = f"{recording.manifest.id} has no channel {missing[0]!r}."
            raise NotFound(cause, f"Use one of: {', '.join(info.names)}.", field)
        channels = info.select(names)[0]
        units |= set(map(analysed_unit, channels))
        placed = {c.name: c.position_mm for c in channels if c.position_mm} | placed
    if len(units) > 1:
        cause = f"The channels are in different units: {', '.join(sorted(units))}."
        raise Invalid(cause, "Choose channels of one unit.", "channels")
    if given.layout and not placed:
        placed = _mouse_layout(recordings[0])
    positions = [placed.get(name, (np.nan, np.nan)) for name in names]
    return Electrodes(names, units.pop(), np.array(positions, float))
