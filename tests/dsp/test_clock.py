import numpy as np
import pytest

from cagelink.dsp.clock import ClockFit, Rebooted, StampTracker


def radio_lag(count, seed=0):
    """A few milliseconds as a rule, and a fifth of a second now and then."""
    rng = np.random.default_rng(seed)
    return rng.exponential(0.008, count) + 0.2 * (rng.random(count) < 0.005)


def feed(tracker, stamps, arrivals):
    pairs = zip(stamps, arrivals, strict=True)
    return [int(tracker.advance(np.array([stamp]), at)[0]) for stamp, at in pairs]


@pytest.mark.parametrize("skew", [-0.007, 0, 40e-6, 0.007])
def test_the_fit_follows_the_true_clock_through_jitter(skew):
    device = np.arange(0, 200, 0.004)
    true = 500 + device * (1 + skew)
    fit, errors = ClockFit(0.01), []
    for at, taken, lag in zip(device, true, radio_lag(len(device)), strict=True):
        fit.observe(at, taken + lag)
        errors.append(fit.host(at) - taken)
    assert np.abs(errors[1000:]).max() < 0.001
    assert fit.skew == pytest.approx(skew, abs=5e-6)


def test_a_backlog_on_the_host_does_not_move_the_fit():
    fit = ClockFit(200e-6)
    for at in np.arange(0, 30, 0.01):
        fit.observe(at, 30.0 if at > 15 else at)
        assert fit.host(at) == pytest.approx(at, abs=0.003)


def test_a_clock_that_slips_for_good_is_fitted_anew():
    fit = ClockFit(0.01)
    for at in np.arange(0, 30, 0.004):
        fit.observe(at, at + 1.024 * (at > 20))
    assert fit.host(30) == pytest.approx(31.024, abs=0.002)


def test_a_wrap_of_the_millisecond_stamp_is_no_reboot():
    ticks = 2**32 - 50 + np.arange(0, 100, 10)
    assert feed(StampTracker(1000, 2**32, 200), ticks % 2**32, np.arange(10) / 100) == list(ticks)


@pytest.mark.parametrize(("stamp", "arrival"), [(3000, 20), (8990, 9.01), (15_000, 600)])
def test_a_reboot_is_told_whether_the_stamp_falls_or_lags(stamp, arrival):
    tracker = StampTracker(1000, 2**32, 200)
    feed(tracker, range(3000, 9001, 10), np.arange(3000, 9001, 10) / 1e3)
    with pytest.raises(Rebooted):
        feed(tracker, [stamp], [arrival])


def test_a_day_out_of_range_is_no_reboot():
    tracker = StampTracker(1000, 2**32, 200)
    feed(tracker, range(3000, 9001, 10), np.arange(3000, 9001, 10) / 1e3)
    assert feed(tracker, [86_400_000], [86_400 + 5]) == [86_400_000]


@pytest.mark.parametrize("lost", [3, 255, 257, 600, 1100])
def test_the_host_counts_the_turns_of_a_short_counter(lost):
    numbers = np.r_[0:1000, 1000 + lost : 1500 + lost]
    arrivals = np.maximum.accumulate(numbers / 250 + radio_lag(len(numbers)))
    assert feed(StampTracker(250, 256, 10_000), numbers % 256, arrivals) == list(numbers)


def test_a_late_but_unbroken_count_has_lost_nothing():
    numbers = np.arange(2000)
    arrivals = np.where((numbers > 500) & (numbers < 1500), 6.0, numbers / 250)
    assert feed(StampTracker(250, 256, 10_000), numbers % 256, arrivals) == list(numbers)


def test_another_stream_is_unwrapped_beside_the_main_one():
    tracker = StampTracker(250, 256, 10_000)
    tracker.advance(np.arange(520) % 256, 2.08)
    assert tracker.place(np.array([497, 507, 517]) % 256).tolist() == [497, 507, 517]
