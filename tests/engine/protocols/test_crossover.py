"""A crossover in simulated animals, from the protocol's order through its rule to the report."""

from dataclasses import replace
from datetime import timedelta
from functools import cache

import numpy as np
import pytest

import cagelink
from cagelink.engine.protocols.design import assign_orders, condition_on
from cagelink.engine.rules.sham import in_mode
from cagelink.models.events import ConditionEvent, RuleEvent
from cagelink.models.protocols import ProtocolSpec, StoredProtocol
from cagelink_drivers import numbered_channels
from cagelink_drivers.simulated.life import NREM
from tests.support.analysis_recordings import START, recorded
from tests.support.rule_rig import Bench, animal_uv
from tests.support.sleep_recordings import animal

RATE_HZ, NIGHT_S, BLOCK = 100, 600, 50
GAIN, AFTER_S = 1.5, 2
SEEDS = {f"m{seed}": seed for seed in range(1, 7)}
EEG, EMG = numbered_channels(2, 0.25)
SPEC = ProtocolSpec(
    id="p",
    preset="slow-wave-sound",
    gates={"brain_state": {"states": ["nrem"], "emg_channel": "ch2"}},
    limits={"max_age_ms": 1000},
    cages=[{"device": subject, "output": f"to-{subject}"} for subject in SEEDS],
    start="12:00",
    stop="12:10",
    first_date=START.date(),
    nights=2,
    conditions=["stimulation", "sham"],
    seed=7,
)
PROTOCOL = StoredProtocol(**SPEC.model_dump(), version=1)


@cache
def signals_of(subject):
    """Return the first two stretches of the animal's life in which it falls asleep early.

    They lie close together, since six animals are too few for the gain's drift over a day.
    """
    sleeper, start_s, found = animal(SEEDS[subject], RATE_HZ, realistic=True), 0, []
    while len(found) < PROTOCOL.nights:
        asleep = sleeper.life.state(start_s + np.arange(NIGHT_S, dtype=float)) == NREM
        if asleep[:90].mean() < 0.4 and asleep[120:].mean() > 0.7:
            found.append(animal_uv(sleeper, start_s, start_s + NIGHT_S))
            start_s += NIGHT_S
        start_s += 10
    return found


def live_through(cage, night, condition, gain):
    """Return the signal and the events. The rule sees the effect of its own stimuli."""
    rule = in_mode(PROTOCOL.rule_of(cage), condition).model_dump()
    bench = Bench(rule.pop("trigger"), rate_hz=RATE_HZ, channels=2, **rule)
    values, answered = signals_of(cage.device)[night - 1].copy(), 0
    for first in range(0, len(values), BLOCK):
        bench.play(values[first : first + BLOCK], block=BLOCK)
        for onset_s in bench.fired[answered:]:
            onset, answered = round(onset_s * RATE_HZ), answered + 1
            values[onset : onset + AFTER_S * RATE_HZ, 0] *= gain
    day = (START + timedelta(days=night - 1)).date()
    events = [
        ConditionEvent(cage.device, "p", condition, night, day, at=0),
        RuleEvent(cage.device, bench.runner.description, at=0),
        *sorted(bench.events, key=lambda event: event.at),
    ]
    return values, [(event.at, event.kind, event.details_on_axis(0)) for event in events]


@pytest.fixture(scope="module")
def crossover(tmp_path_factory):
    orders = assign_orders(dict.fromkeys(SEEDS, ""), {}, PROTOCOL.conditions, PROTOCOL.seed)
    paths = {}

    def record(cage, night, gain):
        condition = condition_on(night, orders[cage.device])
        key = cage.device, night, gain if condition == "stimulation" else None
        if key not in paths:  # a sham night delivers nothing, and so is the same at any gain
            values, events = live_through(cage, night, condition, gain)
            paths[key] = recorded(
                tmp_path_factory.mktemp("data"),
                values,
                RATE_HZ,
                events=events,
                subject=cage.device,
                channels=(EEG, replace(EMG, type="EMG")),
                start=START + timedelta(days=night - 1),
            )
        return paths[key]

    def analyse(gain):
        nights = (record(cage, night, gain) for cage in PROTOCOL.cages for night in (1, 2))
        return cagelink.analyze("night", *nights).tables

    return analyse


def test_a_planted_effect_is_found(crossover):
    tables = crossover(GAIN)
    nights, contrasts = tables["nights"], tables["contrasts"]
    stimulated = nights["condition"] == "stimulation"
    assert sorted(nights["night"][stimulated]) == [1, 1, 1, 2, 2, 2]
    assert np.median(nights["delivered"][stimulated]) > 20
    assert not nights["sham"][stimulated].any()
    assert np.median(nights["sham"][~stimulated]) > 20
    assert not nights["delivered"][~stimulated].any()
    (row,) = np.flatnonzero(contrasts["measure"] == "delta_after_db")
    assert contrasts["animals"][row] >= 5  # in so short a night, a gate may learn too late
    assert contrasts["difference"][row] == pytest.approx(20 * np.log10(GAIN), abs=1.2)
    assert contrasts["p_holm"][row] < 0.05


def test_nothing_is_found_where_nothing_was_planted(crossover):
    contrasts = crossover(1)["contrasts"]
    (row,) = np.flatnonzero(contrasts["measure"] == "delta_after_db")
    assert contrasts["low"][row] < 0 < contrasts["high"][row]
    assert np.nanmin(contrasts["p_holm"]) > 0.05
