import numpy as np
import pytest

from cagelink.dsp.alignment import Flashes
from cagelink.dsp.matching import match_flashes
from cagelink.errors import Invalid

SAMPLE_S = 0.001


def schedule(rng, count, coded=True, even=False):
    time_s = np.cumsum(np.ones(count) if even else rng.uniform(0.5, 1.5, count))
    return Flashes.of(time_s, rng.integers(256, size=count) if coded else None)


def sight(rng, listed, offset_s=40.0, drift_ppm=100, missed=0.2, spurious=0.0, jitter_s=0.0):
    """What a logger makes of them, to the nearest sample."""
    kept = listed.only(rng.random(len(listed)) >= missed)
    time_s = offset_s + kept.time_s * (1 + drift_ppm / 1e6) + rng.normal(0, jitter_s, len(kept))
    extra = round(spurious * len(listed))
    time_s = np.r_[time_s, rng.uniform(time_s[0], time_s[-1], extra)]
    return Flashes.of(time_s.round(3), np.r_[kept.codes, rng.choice(listed.codes, extra)])


def error_s(match, listed, offset_s=40.0, drift_ppm=100):
    ends_s = listed.time_s[[0, -1]]
    return np.abs(match.offset_s - offset_s + ends_s * (match.drift_ppm - drift_ppm) / 1e6).max()


@pytest.mark.parametrize("coded", [True, False])
def test_within_a_sample_with_a_fifth_missed_and_as_many_spurious(coded):
    for seed in range(25):
        rng = np.random.default_rng(seed)
        listed = schedule(rng, int(rng.integers(30, 1000)), coded)
        truth = rng.uniform(-500, 500), rng.choice([-100, 100, 7000])
        seen = sight(rng, listed, *truth, spurious=0.2 * (seed % 3))
        assert error_s(match_flashes(seen, listed, SAMPLE_S), listed, *truth) < SAMPLE_S, seed


def test_the_counts_and_the_residual():
    rng = np.random.default_rng(0)
    listed = schedule(rng, 500)
    seen = sight(rng, listed, missed=0).only(np.arange(500) % 5 > 0)
    seen.codes[::40] ^= 4
    seen = Flashes.of(np.r_[seen.time_s, seen.time_s[:7] + 0.2], np.r_[seen.codes, [9] * 7])
    match = match_flashes(seen, listed, SAMPLE_S)
    assert (len(match.time_s), match.missed, match.corrupted, match.spurious) == (390, 100, 10, 7)
    assert match.errors_s.std() == pytest.approx(SAMPLE_S / np.sqrt(12), rel=0.1)


@pytest.mark.parametrize("coded", [True, False])
def test_lists_that_overlap_in_part_and_are_stamped_loosely(coded):
    rng = np.random.default_rng(1)
    whole = schedule(rng, 3000, coded)
    seen = sight(rng, whole, jitter_s=0.01)
    for mine, theirs in [
        ((0, 1000), (1000, 3000)),
        ((0, 2400), (900, 1000)),
        ((50, 150), (0, 3000)),
    ]:
        match = match_flashes(
            seen.only(np.arange(*mine).clip(0, len(seen) - 1)),
            whole.only(np.arange(*theirs)),
            SAMPLE_S,
        )
        middle = Flashes.of(np.median(match.time_s, keepdims=True) - 40)
        assert error_s(match, middle) < 0.004


def test_a_day_of_pulses():
    rng = np.random.default_rng(2)
    listed = schedule(rng, 86_400, coded=False)
    assert (
        error_s(match_flashes(sight(rng, listed, spurious=0.05), listed, SAMPLE_S), listed) < 1e-4
    )


@pytest.mark.parametrize(("period", "cause"), [(1, "evenly spaced"), (8, "codes repeats")])
def test_what_repeats_is_refused_unless_the_rough_offset_is_given(period, cause):
    for seed, count in enumerate([100, 400, 5000]):
        rng = np.random.default_rng(seed)
        listed = Flashes.of(np.arange(count) * 2.0, np.arange(count) % period)
        seen = sight(rng, listed, spurious=0.3 * (seed % 2))
        with pytest.raises(Invalid, match=f"ambiguous.*{cause}.*rough offset"):
            match_flashes(seen, listed, SAMPLE_S)
        assert error_s(match_flashes(seen, listed, SAMPLE_S, near_s=40.6), listed) < SAMPLE_S
        with pytest.raises(Invalid, match="none is clearly nearest"):
            match_flashes(seen, listed, SAMPLE_S, near_s=40 + period)


def test_a_counter_that_wraps_is_told_apart_by_its_uneven_times():
    rng = np.random.default_rng(3)
    listed = Flashes.of(schedule(rng, 2000).time_s, np.arange(2000) % 256)
    assert error_s(match_flashes(sight(rng, listed), listed, SAMPLE_S), listed) < SAMPLE_S


@pytest.mark.parametrize(("coded", "even"), [(True, False), (True, True), (False, False)])
def test_another_runs_list_is_refused(coded, even):
    for seed, count in enumerate([6, 12, 30, 100, 1000] * 2):
        rng = np.random.default_rng(seed)
        seen = sight(rng, schedule(rng, count, coded, even), missed=0)
        with pytest.raises(Invalid, match="another run's"):
            match_flashes(seen, schedule(rng, count, coded, even), SAMPLE_S)


@pytest.mark.parametrize("at_s", [100, 340, 600])
@pytest.mark.parametrize("coded", [True, False])
def test_a_clock_that_jumps_is_refused(at_s, coded):
    rng = np.random.default_rng(4)
    listed = schedule(rng, 600, coded)
    seen = sight(rng, listed)
    seen = Flashes.of(seen.time_s + 2.5 * (seen.time_s > at_s), seen.codes)
    with pytest.raises(Invalid, match=r"2\.\d+ s from where.*paused or jumped"):
        match_flashes(seen, listed, SAMPLE_S)
