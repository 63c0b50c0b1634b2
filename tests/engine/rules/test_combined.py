"""Triggers combined by `and` and `or`, and gates on another channel."""

import numpy as np
import pytest
from pydantic import ValidationError

from cagelink.errors import Invalid
from cagelink.models.events import MarkerEvent
from tests.support.rule_rig import Bench, noise, rule_of, sine

STEP = {"type": "threshold", "level_uv": 50}
THETA = {"type": "phase", "band_hz": [4, 10], "target_deg": 90}
POWER = {"type": "band_power", "band_hz": [20, 30], "level_uv2": 1000, "window_s": 0.5}
MARKER = {"type": "event", "kind": "marker"}


def combined(kind, *parts, **rest):
    """A part is a trigger, or a trigger and its channel."""
    pairs = (part if isinstance(part, tuple) else (part, None) for part in parts)
    return {"type": kind, "parts": [{"trigger": t, "channel": c} for t, c in pairs], **rest}


def steps(seconds, *channels):
    values = np.zeros((250 * seconds, len(channels)))
    for column, times in enumerate(channels):
        values[np.round(np.array(times) * 250).astype(int), column] = 100
    return values


def burst(seconds, start_s, stop_s):
    time = np.arange(250 * seconds) / 250
    return sine(25, seconds) * ((time >= start_s) & (time < stop_s)) + noise(seconds, 1)


def causes(bench):
    return [event.moments["sample_time_s"] for event in bench.decisions()]


def test_or_fires_on_each_part_and_says_which():
    bench = Bench(combined("or", STEP, (STEP, "ch2")), channels=2).play(steps(4, [1, 3], [2]))
    assert causes(bench) == pytest.approx([1, 2, 3])
    assert [event.details["part"] for event in bench.decisions()] == [1, 2, 1]


@pytest.mark.parametrize("block", [1, 5, 20])
def test_and_fires_once_on_the_later_of_two_within_the_window(block):
    values = steps(6, [1, 2.06, 3, 4, 4.08], [1.06, 2, 3.2, 4.04])
    bench = Bench(combined("and", STEP, (STEP, "ch2")), channels=2).play(values, block=block)
    assert causes(bench) == pytest.approx([1.06, 2.06, 4.04])
    assert bench.decisions()[0].details["parts"] == [{"value_uv": 100}] * 2


def test_a_cue_from_the_blanking_does_not_complete_an_and():
    trigger = combined("and", STEP, (STEP, "ch2"), within_ms=500)
    values = steps(3, [1, 1.1], [1, 1.5])
    bench = Bench(trigger, channels=2, gates={"blanking_ms": 200}).play(values)
    assert (causes(bench), bench.reasons()) == (pytest.approx([1]), ["blanking"])


def test_a_lasting_part_is_a_condition_for_as_long_as_it_lasts():
    values = np.c_[steps(8, [1, 3, 3.55, 4.1, 7]), burst(8, 2, 5)]
    bench = Bench(combined("and", STEP, (POWER, "ch2"), within_ms=1), channels=2).play(values)
    assert causes(bench) == pytest.approx([3, 3.55, 4.1], abs=0.005)


@pytest.mark.parametrize("repeat", [False, True])
def test_two_lasting_parts_fire_once_an_episode_unless_one_repeats(repeat):
    trigger = combined("and", POWER | {"repeat": repeat}, (POWER, "ch2"))
    times = Bench(trigger, channels=2).play(np.c_[burst(8, 1, 5), burst(8, 3, 7)]).times()
    assert 3 < times.min() <= times.max() < 5.6
    assert len(times) > 10 if repeat else len(times) == 1


def test_a_phase_keeps_its_aim_in_an_and_and_beside_another_timed_part_in_an_or():
    values = np.c_[sine(7, 30) + noise(30, 5), burst(30, 24, 27)]
    alone = Bench(THETA, channels=2).play(values).times()
    both = Bench(combined("and", THETA, (POWER, "ch2")), channels=2).play(values).times()
    assert len(both) > 15
    assert 24 < both.min() < both.max() < 27.7
    assert set(both) <= set(alone)

    either = Bench(combined("or", THETA, MARKER | {"delay_ms": 500}), channels=2).play(
        values[:6250]
    )
    either.runner.on_event(MarkerEvent("cage", "go", at=25.03))
    assert sorted({*either.play(values[6250:]).times()} - {*alone}) == pytest.approx([25.53])
    assert len(either.times()) == len(alone) + 1


def test_combinations_nest_and_a_link_loss_forgets_what_came_before():
    inner = combined("or", (STEP, "ch2"), (STEP, "ch3"))
    bench = Bench(combined("and", STEP, inner, within_ms=300), channels=3)
    bench.play(steps(5, [1, 2, 3, 4.9], [1.1, 4], [2.1]))
    bench.runner.restart(bench.timeline)
    assert causes(bench.play(steps(1, [0.8], [0.1], [0.12]))) == pytest.approx([1.1, 2.1])


def test_a_part_says_what_it_waits_for():
    bench = Bench(combined("or", STEP, THETA)).quiet(1)
    assert bench.runner.notice.startswith("Part 2: Learning the rhythm")
    with pytest.raises(Invalid, match="Part 2"):
        Bench(combined("or", STEP, (STEP, "ch9")))


@pytest.mark.parametrize(
    ("trigger", "words"),
    [
        (combined("and", THETA, MARKER | {"delay_ms": 5}), "Only one part"),
        (combined("and", THETA, combined("or", THETA, STEP)), "Only one part"),
        (combined("or", STEP, {"type": "sequence", "count": 1, "interval_s": 1}), "own time"),
        (combined("or", STEP, combined("and", STEP, combined("or", STEP, STEP))), "two deep"),
        (combined("or", STEP, combined("or", STEP, STEP)), "List its parts"),
        (combined("or", *[combined("and", STEP, STEP, STEP)] * 3), "at most 8"),
        (combined("or", STEP), "at least 2"),
    ],
)
def test_a_combination_that_cannot_work_is_refused(trigger, words):
    with pytest.raises(ValidationError, match=words):
        rule_of(trigger)


def test_a_gate_on_another_channel_judges_that_channel_and_shuts_without_it():
    others = [{"channel": "ch2", "min_amplitude_uv": 50}]
    values = np.c_[steps(8, [1, 3.5, 4.9, 7.5]), burst(8, 2, 5)]
    values[1100:1250, 1] = np.nan
    bench = Bench(STEP, channels=2, gates={"others": others}).play(values)
    assert causes(bench) == pytest.approx([3.5])
    assert bench.reasons() == ["other_amplitude", "other_stale", "other_amplitude"]
    with pytest.raises(Invalid, match=r"gates\.others\.0: The gates on ch2 of cage"):
        Bench(STEP, gates={"others": others})
    with pytest.raises(ValidationError, match="at least one gate"):
        rule_of(STEP, gates={"others": [{"channel": "ch2"}]})
