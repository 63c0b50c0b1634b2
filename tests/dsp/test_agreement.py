import numpy as np
import pytest
from sklearn.metrics import cohen_kappa_score

from cagelink.dsp.agreement import kappa


def test_kappa_equals_that_of_scikit_learn():
    random = np.random.default_rng(0)
    first = random.integers(0, 6, 200)
    second = np.clip(first + random.integers(-1, 2, 200), 0, 5)
    assert kappa(first, second) == pytest.approx(cohen_kappa_score(first, second))
    weighted = cohen_kappa_score(first, second, weights="linear")
    assert kappa(first, second, linear=True) == pytest.approx(weighted)
    assert kappa(["wake", "rem"], ["wake", "rem"]) == 1
    assert kappa(["wake"], ["wake"]) is None
