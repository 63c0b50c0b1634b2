import numpy as np
from scipy import signal

from cagelink.analysis.behaviour.averaging import average_directed_coherence
from cagelink.analysis.behaviour.rpdc import directed_coherence


def test_distant_stretches_of_real_theta_do_not_drive_each_other(real_data):
    counts = np.load(real_data / "lfp/rat_hippocampus_1000hz.npy").astype(float).ravel()
    theta, hz = signal.resample_poly(counts, 1, 10), np.arange(1, 41)
    pair = np.column_stack([theta, np.roll(theta, len(theta) // 3)])
    course = directed_coherence(pair, 100, hz)
    assert 0.03 < np.mean(course.rpdc[np.isfinite(course.rpdc)] > course.level) < 0.07
    mean = average_directed_coherence(pair.reshape(-1, 500, 2), 100, hz)
    assert np.nanmax(mean.rpdc) < mean.overall_level
