import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cagelink.dsp.grid import Grid, Recent


@given(st.lists(st.integers(0, 9), min_size=2), st.integers(1, 7), st.sampled_from([1.3, 12.5]))
def test_the_points_do_not_depend_on_how_the_samples_come(steps, block, step):
    ticks = 10**12 + np.cumsum(steps)
    values = np.sin(ticks % 1000)
    whole, pieces = Grid(step, 1), Grid(step, 1)
    fed = [
        pieces.feed(values[at : at + block], ticks[at : at + block])
        for at in range(0, len(ticks), block)
    ]
    expected = whole.feed(values, ticks)
    count = min(
        len(expected), len(np.concatenate(fed))
    )  # rounding may defer a point on the last sample
    assert count >= len(expected) - 1
    np.testing.assert_allclose(np.concatenate(fed)[:count], expected[:count], atol=1e-6)


def test_a_coarse_grid_neither_aliases_nor_delays():
    ticks = np.arange(20_000)
    slow, fast = np.sin(2 * np.pi * ticks / 2857), np.sin(2 * np.pi * ticks / 77.8)
    grid = Grid(80, 1)
    points = grid.feed(slow + fast, ticks)
    at = grid.last_tick - 80 * np.arange(len(points))[::-1]
    assert points == pytest.approx(np.sin(2 * np.pi * at / 2857), abs=0.04)


@given(st.lists(st.integers(0, 12)))
def test_recent_holds_the_latest_values(lengths):
    recent, total = Recent(5), 0
    for length in lengths:
        recent.extend(np.arange(total, total + length, dtype=float))
        total += length
        assert recent.last(9).tolist() == list(range(max(0, total - 5), total))
