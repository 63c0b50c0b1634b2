import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cagelink.dsp.envelope import Envelope
from cagelink.dsp.gaps import GapFinder, strictly_increasing


def stamps_ms(rate_hz, count):
    late = np.random.default_rng(1).random(count) < 0.02
    return np.maximum.accumulate((np.arange(count) * 1000 / rate_hz).astype(np.int64) + late)


@pytest.mark.parametrize("rate_hz", [99.902, 129.518, 248.242, 496.485, 595.782, 992.970])
def test_jitter_is_no_gap_and_a_loss_is_one(rate_hz):
    stamps = np.delete(stamps_ms(rate_hz, 3000), range(1000, 1005))
    finder = GapFinder(None, 2.5)
    found = [at + finder.find(stamps[at : at + 100]) for at in range(0, len(stamps), 100)]
    assert np.concatenate(found).tolist() == [1000]


def test_one_lost_sample_of_a_counter_is_a_gap():
    assert GapFinder(1, 0).find(np.array([4, 5, 7, 8])).tolist() == [2]


@given(st.lists(st.integers(0, 2), min_size=1))
def test_shared_stamps_are_parted_and_others_stay(steps):
    time = np.cumsum(steps) * 1000
    parted = strictly_increasing(time, after=-1)
    assert np.all(np.diff(parted) > 0)
    alone = np.diff(time, prepend=-1) > 0
    np.testing.assert_array_equal(parted[alone], time[alone])


@given(st.lists(st.sampled_from([1, 1, 3, 40]), min_size=2), st.integers(1, 15), st.data())
def test_an_envelope_is_the_same_in_one_piece_or_two(steps, width, draw):
    time = np.cumsum(steps)
    values = np.sin(time)[:, None]
    whole = Envelope(time, values, values, np.flatnonzero(np.array(steps) == 40))
    halves = whole.split(draw.draw(st.integers(1, len(time) - 1)))
    reduced = Envelope.join([half.reduce(0, width) for half in halves]).reduce(0, width)
    buckets = [values[time // width == bucket] for bucket in np.unique(time // width)]
    assert reduced.low.ravel().tolist() == [bucket.min() for bucket in buckets]
    assert reduced.high.ravel().tolist() == [bucket.max() for bucket in buckets]
    np.testing.assert_array_equal(reduced.time[reduced.breaks], time[whole.breaks])
