"""A camera's frames on the host's clock."""

import numpy as np
import pytest

from cagelink.video.timing import Arrived, FrameClock


def errors_s(true_s, stamps_s, arrivals, **options):
    clock, timed = FrameClock(**options), []
    for frame in map(Arrived, true_s.tolist(), stamps_s.tolist(), arrivals.tolist()):
        assert clock.add(frame)
        timed += [at - each.payload for each, at in clock.timed(frame.arrival)]
    assert len(timed) >= len(true_s) - 50
    return np.array(timed)


@pytest.mark.parametrize(("drift_ppm", "hours"), [(200, 24), (-200, 1), (1000, 1)])
def test_frames_stay_within_half_a_frame_of_true(drift_ppm, hours):
    """It is opened with a burst, has jitter and stalls, and waits for each next frame."""
    rate_hz, random = 5, np.random.default_rng(0)
    stamps_s = np.arange(hours * 3600 * rate_hz + 1) / rate_hz
    true_s = 1000 + stamps_s * (1 + drift_ppm * 1e-6)
    late_s = random.exponential(0.01, len(true_s)) + 1.5 * (random.random(len(true_s)) < 1e-3)
    arrivals = np.maximum.accumulate(np.maximum(true_s + late_s, 1002.8))
    found = errors_s(true_s[:-1], stamps_s[:-1], arrivals[1:], waits_for_next=True)
    assert np.abs(found).max() < 0.025  # half a frame at 20 a second


@pytest.mark.parametrize("jump_s", [-30, -0.2, 0.6, 3600])
def test_a_stamp_that_jumps_is_refused(jump_s):
    clock = FrameClock(waits_for_next=False)
    for number in range(50):
        assert clock.add(Arrived(None, number / 10, 7 + number / 10))
        list(clock.timed(7 + number / 10))
    assert not clock.add(Arrived(None, 5 + jump_s, 12))
    assert clock.add(Arrived(None, 5.5, 12.5))  # frames that are merely lost are no jump
