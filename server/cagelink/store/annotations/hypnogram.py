"""Store a recording's automatic sleep scoring, and give its bouts with people's corrections."""

from collections.abc import Iterable
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from pydantic import Field

from cagelink.store.annotations.group import read_group, write_group
from cagelink.store.annotations.sleep_corrections import Score, corrections_of
from cagelink.store.format.manifest import exclusively, read_manifest
from cagelink.store.format.streams import Stored

GROUP = "hypnogram"
_SCORES: dict[str, Score] = {"w": "wake", "n": "nrem", "r": "rem", "u": "unscored"}


class StoredHypnogram(Stored):
    start_s: float
    epoch_s: float = Field(gt=0)
    states: str = Field(pattern="^[wnru]*$")
    """The first letter of each epoch's state."""
    parameters: dict[str, Any] = {}


class Bout(NamedTuple):
    start_s: float
    stop_s: float
    state: Score


def read_hypnogram(path: Path) -> StoredHypnogram | None:
    return read_group(path, GROUP, StoredHypnogram)


def store_hypnogram(
    path: Path, start_s: float, epoch_s: float, states: Iterable[str], parameters: dict[str, Any]
) -> None:
    """Store the automatic states of consecutive epochs, unless they are stored already."""
    letters = "".join(state[0] for state in states)
    new = StoredHypnogram(start_s=start_s, epoch_s=epoch_s, states=letters, parameters=parameters)
    with exclusively(path) as manifest:
        if new != read_hypnogram(path):
            write_group(path, manifest, GROUP, new)


def sleep_bouts(path: Path) -> list[Bout]:
    """Return the bouts as corrected, or none if sleep has not been detected in this recording."""
    if not (stored := read_hypnogram(path)):
        return []
    letters = np.array(list(stored.states), "U1")
    middles_s = stored.start_s + (np.arange(len(letters)) + 0.5) * stored.epoch_s
    for each in corrections_of(read_manifest(path)):
        letters[slice(*middles_s.searchsorted((each.start_s, each.stop_s)))] = each.state[0]
    bouts, start_s = [], stored.start_s
    for letter, epochs in groupby(letters.tolist()):
        stop_s = start_s + len(list(epochs)) * stored.epoch_s
        bouts.append(Bout(start_s, stop_s, _SCORES[letter]))
        start_s = stop_s
    return bouts
