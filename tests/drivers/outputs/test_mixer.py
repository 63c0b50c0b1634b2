"""Scheduling, against a card whose clock the test runs."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from cagelink_drivers import DriverError
from cagelink_drivers.outputs.audio.mixer import Mixer

RATE_HZ, BLOCK, LATENCY_S = 48_000, 240, 0.02
CLICK = np.full(10, 0.5, "f4")


class Card:
    def __init__(self, *, speed=1.0, jitter_s=0.0, delay=lambda _: LATENCY_S):
        self.mixer = Mixer("card", RATE_HZ, 2)
        self.mixer.clock.latency_s = LATENCY_S
        self.now, self._random = 1000.0, np.random.default_rng(0)
        self._step_s, self._jitter_s, self._delay = 1 / RATE_HZ / speed, jitter_s, delay
        self._blocks, self._times = [], []
        self.run(1)

    def run(self, seconds, underrun=False):
        for number in range(round(seconds * RATE_HZ / BLOCK)):
            out = np.ones((BLOCK, 2), "f4")
            late_s = self._jitter_s * self._random.random() * (self._random.random() < 0.5)
            delay_s = self._delay(self._random)
            self.mixer.fill(out, self.now + late_s, delay_s, underrun and not number)
            self._blocks.append(out)
            self._times.append(self.now + LATENCY_S + np.arange(BLOCK) * self._step_s)
            self.now += BLOCK * self._step_s

    def play(self, ahead_s, samples=CLICK, channel=1):
        return self.mixer.play(channel, samples, self.now + ahead_s, self.now)

    def heard(self, channel=1):
        return np.concatenate(self._blocks)[:, channel - 1]

    def onsets(self):
        return np.concatenate(self._times)[np.diff(self.heard(), prepend=0) > 0]


def test_sounds_begin_on_their_sample_and_cross_buffers_whole():
    card, wave = Card(), np.arange(1, 1001, dtype="f4") / 1000
    for frame in (2399, 4800):
        assert card.play(frame / RATE_HZ, wave) == card.now + frame / RATE_HZ
    card.run(0.2)
    expected = np.zeros(len(card.heard()), "f4")
    for frame in (2399, 4800):
        expected[RATE_HZ - 960 + frame :][:1000] = wave
    assert_array_equal(card.heard(), expected)
    assert not card.heard(2).any()


@pytest.mark.parametrize("speed", [0.9998, 1.0002])
@pytest.mark.parametrize(
    "delay",
    [
        lambda _: LATENCY_S,
        lambda _: 0.0,
        lambda _: float("nan"),
        lambda random: random.choice([LATENCY_S, 1e-4, -3, 1e6], p=[0.85, 0.05, 0.05, 0.05]),
    ],
    ids=["true", "zero", "nan", "odd"],
)
def test_onsets_are_true_despite_drift_jitter_and_odd_delays(speed, delay):
    card, reported = Card(speed=speed, jitter_s=0.004, delay=delay), []
    for number in range(60):
        reported.append(card.play(0.05 * (number % 2)))
        card.run(0.5)
    assert_allclose(card.onsets(), reported, rtol=0, atol=0.0005)
    assert not card.mixer.underruns


def test_a_sound_asked_for_now_reports_when_it_will_really_begin():
    card = Card()
    onset = card.play(0)
    assert onset == pytest.approx(card.now + LATENCY_S, abs=1e-6)
    card.run(0.1)
    assert_allclose(card.onsets(), [onset], rtol=0, atol=1 / RATE_HZ)


@pytest.mark.parametrize(("pause_s", "flagged"), [(0.01, True), (0.1, False)])
def test_an_underrun_drops_what_is_late_and_keeps_the_rest_on_time(pause_s, flagged):
    card = Card()
    card.play(0, np.ones(RATE_HZ, "f4"), channel=2)
    card.run(0.01)
    card.play(0)
    later = card.play(0.3)
    card.now += pause_s
    card.run(0.5, underrun=flagged)
    assert_allclose(card.onsets(), [later], rtol=0, atol=1 / RATE_HZ)
    assert card.heard(2).sum() == 2 * BLOCK
    assert (card.mixer.underruns, card.mixer.take_spoilt()) == (1, {1, 2})


def test_after_a_stall_only_zeros_follow_even_if_nobody_was_watching():
    card = Card()
    card.play(2)
    card.now += 1
    card.run(2)
    assert not card.heard().any()
    with pytest.raises(DriverError, match="stopped taking sound"):
        card.play(0)


def test_silence_takes_effect_in_the_next_buffer():
    card = Card()
    card.play(0, np.ones(RATE_HZ, "f4"))
    card.play(0.1)
    card.run(0.005)
    card.mixer.silence(1)
    card.run(0.2)
    assert card.heard().sum() == BLOCK


def test_overlapping_sounds_are_no_louder():
    card = Card()
    card.play(0)
    card.play(0)
    card.run(0.1)
    assert card.heard().max() == 0.5
