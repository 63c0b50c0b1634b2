"""Visits to zones, and spontaneous alternation in a Y-maze."""

import math
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise

import numpy as np
from numpy.typing import NDArray
from scipy import stats

from cagelink.errors import Invalid

Floats = NDArray[np.float64]
Visits = Mapping[str, Floats]
"""For each zone, (n, 2): the times of entry and exit."""

CHANCE_PERCENT = 50.0
"""On leaving an arm there are two others, and one of them completes an alternation."""
_MIDDLE = re.compile(r"cent(re|er|ral)|middle|hub|junction", re.IGNORECASE)


@dataclass(frozen=True)
class Alternation:
    sequence: list[str]
    """Without returns to the arm just left."""
    returns: int
    alternated: list[bool]
    """For each entry from the third: do it and the two before make three different arms?"""
    percent: float
    interval_percent: tuple[float, float]
    """Exact, at 95 %."""
    p: float
    """Two-sided, against the chance level of 50 %."""


def spontaneous_alternation(arms_entered: Sequence[str]) -> Alternation:
    """The figures are NaN for fewer than three entries."""
    if len(set(arms_entered)) > 3:
        raise Invalid("A Y-maze has three arms.", "Leave out the other zones.", "arms_entered")
    sequence = [arm for arm, _ in groupby(arms_entered)]
    alternated = [one != other for one, other in zip(sequence, sequence[2:], strict=False)]
    returns = len(arms_entered) - len(sequence)
    if not alternated:
        return Alternation(sequence, returns, [], math.nan, (math.nan, math.nan), math.nan)
    test = stats.binomtest(sum(alternated), len(alternated), CHANCE_PERCENT / 100)
    low, high = (100 * float(end) for end in test.proportion_ci())
    percent = 100 * float(test.statistic)
    return Alternation(sequence, returns, alternated, percent, (low, high), float(test.pvalue))


def debounced(visits: Floats, least_s: float) -> Floats:
    """Brief absences are closed, and then brief visits are left out."""
    if not len(visits):
        return visits
    parted = visits[1:, 0] - visits[:-1, 1] >= least_s
    joined = np.column_stack([visits[np.r_[True, parted], 0], visits[np.r_[parted, True], 1]])
    return np.asarray(joined[joined[:, 1] - joined[:, 0] >= least_s])


def entries(visits: Visits) -> list[tuple[float, str]]:
    return sorted((time_s, zone) for zone, each in visits.items() for time_s in each[:, 0].tolist())


def find_arms(visits: Visits) -> list[str] | None:
    """By their names or else, of four zones, as those that the fourth lies between."""
    outer = [zone for zone in visits if not _MIDDLE.search(zone)]
    for arms in ([zone for zone in outer if re.search(r"(?i)(?<![a-z])arm", zone)], outer):
        if len(arms) == 3:
            return arms
    moves = [move for move in pairwise(zone for _, zone in entries(visits)) if len(set(move)) > 1]
    if len(visits) == 4 and moves:
        [(hub, count)] = Counter(zone for move in moves for zone in move).most_common(1)
        if count >= 0.9 * len(moves):
            return [zone for zone in visits if zone != hub]
    return None
