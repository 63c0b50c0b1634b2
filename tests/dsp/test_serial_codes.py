import tracemalloc

import numpy as np
import pytest

from cagelink.dsp.edges import find_edges
from cagelink.dsp.serial_codes import decode_bytes
from cagelink.errors import Invalid

RATE_HZ, NO_GAPS = 1000, np.empty((0, 2))


def line(starts_s, codes, baud, seconds):
    """An idle-high serial line, drawn bit by bit from each byte's text."""
    time_s = np.arange(seconds * RATE_HZ) / RATE_HZ
    level = np.ones(len(time_s))
    for start_s, code in zip(starts_s, codes, strict=True):
        for place, bit in enumerate("0" + f"{code:08b}"[::-1]):
            first, stop = np.searchsorted(time_s, start_s + np.array([place, place + 1]) / baud)
            level[first:stop] = int(bit)
    return time_s, level


def edges_of(time_s, values, gaps_s=NO_GAPS, length=9973):
    cuts = range(0, len(values), length)
    return find_edges(
        lambda: ((time_s[at : at + length], values[at : at + length]) for at in cuts),
        RATE_HZ,
        gaps_s,
    )


def every_byte(seed):
    rng = np.random.default_rng(seed)
    return 1 + 0.5 * np.arange(256) + rng.uniform(0, 0.1, 256), rng.permutation(256)


@pytest.mark.parametrize("baud", [50, 110, 250, 300, 400])
@pytest.mark.parametrize("inverted", [False, True])
def test_every_byte_with_the_baud_rate_given_or_not(baud, inverted):
    starts_s, codes = every_byte(baud)
    time_s, level = line(starts_s, codes, baud, 130)
    edges = edges_of(time_s, 1 - level if inverted else level)
    for given in (baud, None):
        found = decode_bytes(edges, RATE_HZ, given)
        np.testing.assert_array_equal(found.codes, codes)
        np.testing.assert_allclose(found.time_s, starts_s, atol=0.6 / RATE_HZ)
        assert (found.baud, found.idle_high) == (pytest.approx(baud, rel=0.01), not inverted)


def test_bytes_sent_back_to_back():
    codes = np.random.default_rng(0).integers(256, size=120)
    starts_s = 1.0003 + np.arange(120) // 4 + np.arange(120) % 4 * 10 / 150
    found = decode_bytes(edges_of(*line(starts_s, codes, 150, 32)), RATE_HZ)
    np.testing.assert_array_equal(found.codes, codes)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_noisy_photodiode_under_light_that_drifts_further_than_the_flashes_reach(sign):
    starts_s, codes = every_byte(1)
    time_s, level = line(starts_s, codes, 300, 130)
    ambient = 120 + 70 * np.sin(time_s / 3) + 30 * (time_s > 60.3)
    noise = np.random.default_rng(2).normal(0, 1.5, len(level))
    light = np.round(ambient + sign * (1 - level) * (40 + 10 * np.sin(time_s)) + noise)
    edges = edges_of(time_s, light)
    found = decode_bytes(edges, RATE_HZ)
    nearest = np.abs(found.time_s[:, None] - starts_s).argmin(axis=0)
    np.testing.assert_array_equal(found.codes[nearest], codes)
    np.testing.assert_allclose(found.time_s[nearest], starts_s, atol=0.7 / RATE_HZ)
    assert len(found.codes) <= 257  # the step in the light may pass for one
    np.testing.assert_array_equal(edges_of(time_s, light, length=131).time_s, edges.time_s)


@pytest.mark.parametrize("noise", [0, 0.2, 3])
def test_ambient_light_alone_has_no_edges(noise):
    time_s = np.arange(100_000) / RATE_HZ
    light = 100 + 50 * np.sin(time_s / 5) + np.random.default_rng(0).normal(0, noise, len(time_s))
    assert not len(edges_of(time_s, light.round()).time_s)


def test_no_byte_or_pulse_is_read_across_a_gap():
    starts_s, codes = every_byte(3)
    time_s, level = line(starts_s, codes, 100, 130)
    kept, rng = np.ones(len(time_s), bool), np.random.default_rng(4)
    for start_s in starts_s[::2]:
        first = round(start_s * RATE_HZ) + rng.integers(-5, 85)
        kept[first : first + rng.integers(6, 30)] = False
    time_s, level = time_s[kept], level[kept]
    before = np.flatnonzero(np.diff(time_s) > 1.5 / RATE_HZ)
    gaps_s = np.c_[time_s[before], time_s[before + 1]]
    edges = edges_of(time_s, level, gaps_s)
    np.testing.assert_array_equal(decode_bytes(edges, RATE_HZ).codes, codes[1::2])
    onsets_s = edges.onsets_s(False)[:, None]
    assert not ((onsets_s > gaps_s[:, 0]) & (onsets_s < gaps_s[:, 1])).any()


@pytest.mark.parametrize("sign", [1, -1])
def test_plain_pulses_begin_at_the_briefer_level(sign):
    starts_s, _ = every_byte(5)
    time_s, level = line(starts_s, [0] * 256, 200, 130)
    edges = edges_of(time_s, sign * level)
    np.testing.assert_allclose(edges.onsets_s(edges.pulses_rise()), starts_s, atol=5.1e-4)


def test_a_baud_rate_too_fast_for_the_samples_is_refused():
    with pytest.raises(Invalid, match="under two samples"):
        decode_bytes(edges_of(*line([1], [5], 300, 2)), RATE_HZ, 9600)


def test_memory_does_not_grow_with_the_samples():
    time_s, level = line([1, 30], [5, 6], 300, 60)
    tracemalloc.start()
    edges = find_edges(lambda: ((time_s + 60 * n, level) for n in range(60)), RATE_HZ, NO_GAPS)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert decode_bytes(edges, RATE_HZ, 300).codes.tolist() == [5, 6] * 60
    assert peak < 60 * level.nbytes / 3
