import numpy as np

from tests.support.rule_rig import Bench
from tests.support.sleep_recordings import animal, microvolts

TRIGGER = {"type": "spike_wave"}


def test_each_discharge_gets_one_stimulus_within_a_second():
    mouse = animal(1, discharges_per_hour=120, state="wake")
    keep = np.random.default_rng(0).random(30_000) > 0.02
    bench = Bench(TRIGGER).play(microvolts(mouse, 120)[0], keep=keep, block=10)
    delays_s = bench.times() - mouse.life.discharges_s[:4, 0]
    assert np.all((delays_s > 0.3) & (delays_s < 1))


def test_only_discharges_that_last_long_enough_count():
    mouse = animal(1, discharges_per_hour=120, state="wake")
    bench = Bench(TRIGGER | {"min_duration_s": 5}).play(microvolts(mouse, 60)[0], block=50)
    assert not len(bench.times())


def test_a_flat_stretch_is_reported_and_is_no_baseline():
    bench = Bench(TRIGGER).quiet(20).play(microvolts(animal(1, state="rem"), 20)[0], block=50)
    assert not len(bench.times())
    assert bench.alerts() == ["Too little signal: the channel is flat.", None]
