"""Test whether groups differ, with one value for each animal."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from cagelink.store.read.series import Floats

MIN_ANIMALS, ALPHA = 3, 0.05
_RESAMPLES = 20_000  # every order of 8 animals against 8
_AT_ONCE = 1000


class GroupTest(NamedTuple):
    groups: list[str]
    test: str = ""
    statistic: float = np.nan
    p: float = np.nan
    withheld: str = ""
    """Why there is no test."""


def _kruskal(*samples: Floats, axis: int) -> Any:
    return stats.kruskal(*samples, axis=axis).statistic


def compare_groups(values: Mapping[str, Floats]) -> GroupTest:
    """Compare the groups that have enough animals, by ranks.

    Counts of seizures are skewed and tied, and groups are small, so p comes from permutations.
    """
    groups = [name for name, each in values.items() if len(each) >= MIN_ANIMALS]
    if len(groups) < 2:
        reason = f"It needs two groups of at least {MIN_ANIMALS} animals."
        return GroupTest(list(values), withheld=reason)
    samples = [values[name] for name in groups]
    if not np.ptp(np.concatenate(samples)):
        return GroupTest(groups, withheld="Every animal has the same value.")
    method = stats.PermutationMethod(_RESAMPLES, _AT_ONCE, np.random.default_rng(0))
    if len(groups) > 2:
        found = stats.permutation_test(
            samples,
            _kruskal,
            alternative="greater",
            n_resamples=_RESAMPLES,
            batch=_AT_ONCE,
            random_state=0,
        )
        return GroupTest(groups, "Kruskal-Wallis", float(found.statistic), float(found.pvalue))
    one, other = map(len, samples)
    if 2 / math.comb(one + other, one) > ALPHA:
        reason = f"With {one} and {other} animals, no result could reach p < {ALPHA}."
        return GroupTest(groups, withheld=reason)
    u, p = stats.mannwhitneyu(samples[0], samples[1], method=method)
    return GroupTest(groups, "Mann-Whitney", float(u), float(p))
