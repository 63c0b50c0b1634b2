"""Measure how well two scorings of the same things agree."""

import numpy as np
from numpy.typing import ArrayLike


def kappa(first: ArrayLike, second: ArrayLike, *, linear: bool = False) -> float | None:
    """Return Cohen's kappa, or None if both gave one and the same answer throughout.

    With `linear` the answers are numbers, and a disagreement weighs as much as their distance.
    """
    answers, codes = np.unique(np.concatenate([first, second]), return_inverse=True)
    if len(answers) < 2:
        return None
    counts = np.zeros((len(answers), len(answers)))
    np.add.at(counts, tuple(codes.reshape(2, -1)), 1)
    weights = np.abs(answers[:, None] - answers) if linear else 1 - np.eye(len(answers))
    by_chance = np.outer(counts.sum(axis=1), counts.sum(axis=0)) / counts.sum()
    return float(1 - np.sum(weights * counts) / np.sum(weights * by_chance))
