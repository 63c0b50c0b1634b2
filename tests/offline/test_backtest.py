import json

import numpy as np
import pytest

from cagelink.errors import Invalid
from cagelink.offline.backtest import Span, backtest
from cagelink.offline.stimulation import judge_stimulation
from cagelink.store.format.journal import Batch, StoredEvent
from cagelink_drivers.simulated.animal import Animal
from cagelink_drivers.simulated.options import SimulatedOptions
from tests.support.recordings import batches_of, sealed
from tests.support.rule_rig import Bench, rule_of
from tests.support.server import Server, cagelink

THETA = {"type": "phase", "band_hz": [4, 10], "target_deg": 90}
ANIMAL = Animal(SimulatedOptions(channels=2, rate_hz=250, state="rem"))
NUMBERS = np.r_[0:8000, 8500:12_000]
COUNTS = ANIMAL.counts(0, 12_000)
DESCRIBED = {"channels": 2, "rate_hz": 250, "uv_per_count": 0.195}


def recorded(data, *events):
    batches = batches_of(NUMBERS, 4000, COUNTS[NUMBERS], 250)
    return sealed(data, [*batches, Batch(events=list(events))], **DESCRIBED)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return recorded(
        tmp_path_factory.mktemp("data"), StoredEvent.of(3_000_000, "marker", {"text": "go"})
    )


def run(path, rule, **span):
    return backtest(path, rule, None, Span(**span), lambda *_: None)


def test_a_backtest_decides_as_the_live_rule_does(path):
    sham = {"type": "probability", "seed": 3}
    live = Bench(THETA, channels=2, sham=sham)
    live.play(COUNTS * 0.195, keep=np.isin(np.arange(12_000), NUMBERS), block=5)
    result = run(path, rule_of(THETA, sham=sham), block_ms=20)
    given = [event for event in live.decisions(None) if not event.details["reason"]]
    assert [e.details["outcome"] for e in result.decisions] == [e.details["outcome"] for e in given]
    np.testing.assert_allclose(
        [e.time_s for e in result.decisions], [e.at for e in given], atol=1e-5
    )
    for hits in result.report.phase.values():
        assert (abs(hits.bias_deg) < 8, hits.sd_deg < 25, hits.count > 60) == (True, True, True)
    assert result.report.phase.keys() == {"delivered", "sham"}


def test_stored_events_trigger_and_a_rule_that_ends_says_so(path):
    result = run(path, rule_of({"type": "event", "kind": "marker"}, limits={"max_count": 1}))
    assert [event.time_s for event in result.decisions] == [3]
    assert "maximum count" in result.notices[0].details["problem"]
    assert run(path, rule_of({"type": "event", "kind": "marker"}), start_s=4).decisions == []


def test_the_report_judges_the_phase_from_the_signal_and_not_from_the_rules_claim(tmp_path):
    time = np.arange(0, 48, 1e-4)
    troughs = time[np.flatnonzero(np.diff((ANIMAL.life.theta_phase(time) - np.pi) // (2 * np.pi)))]
    claim = {"rule": "r", "rule_version": 3, "outcome": "delivered", "estimated_phase_deg": 90}
    events = [
        StoredEvent.of(round(at * 1e6), "stimulus", claim | {"planned_time_s": at - 0.002})
        for at in troughs
    ]
    armed = StoredEvent.of(0, "rule", {"rule": rule_of(THETA).model_dump(mode="json")})
    (report,) = judge_stimulation(recorded(tmp_path, armed, *events), lambda *_: None).rules
    hits = report.phase["delivered"]
    assert (hits.mean_deg, hits.bias_deg) == pytest.approx((180, 90), abs=3)
    assert hits.count + hits.unjudged == len(troughs)
    assert 14 < hits.unjudged < 25
    assert np.argmax(hits.histogram) in (11, 12)
    assert report.lateness.median_ms == pytest.approx(2, abs=0.01)


def test_the_command_takes_a_file_a_preset_or_a_stored_rule_with_its_limits(tmp_path):
    path = recorded(tmp_path)
    (tmp_path / "rule.toml").write_text('trigger = {type = "threshold", level_uv = 100}', "utf-16")
    from_file = json.loads(cagelink("backtest", tmp_path / "rule.toml", path, "--json").stdout)
    assert from_file["report"]["counts"]["delivered"] > 30
    assert "Phase of the delivered: bias" in cagelink("backtest", "theta-sound", path).stdout
    assert "flash-series" in cagelink("backtest", "absent", path).stderr

    with Server(tmp_path) as server:
        server.simulate("cage")
        limits = {"max_hourly_dose_s": 0.003}
        server.post(
            "/outputs", id="o", driver="simulated", options={"device": "cage"}, limits=limits
        )
        rule = rule_of({"type": "threshold", "level_uv": 100}).model_dump(
            mode="json", exclude={"version"}
        )
        server.post("/rules", **rule)
        assert "\n3 delivered" in cagelink("backtest", "r", "test", "--data", tmp_path).stdout


def test_a_backtest_says_what_one_recording_cannot_show(path):
    partner = {"others": [{"device": "partner", "movement": {}}]}
    with pytest.raises(Invalid, match="no gate can look at partner"):
        run(path, rule_of(THETA, gates=partner))
    with pytest.raises(Invalid, match="has no leader"):
        run(path, rule_of({"type": "yoked", "rule": "other"}))
    (notice,) = run(path, rule_of({"type": "event", "kind": "call"}), stop_s=1).notices
    assert "replays no calls" in notice.details["problem"]


def test_a_phase_within_an_and_is_judged_on_its_own_channel(path):
    power = {"type": "band_power", "band_hz": [4, 10], "level_uv2": 1}
    both = {"type": "and", "parts": [{"trigger": power}, {"trigger": THETA, "channel": "ch2"}]}
    gates = {"others": [{"channel": "ch2", "min_amplitude_uv": 1}]}
    hits = run(path, rule_of(both, gates=gates), stop_s=30).report.phase["delivered"]
    assert hits.count > 20
    assert abs(hits.bias_deg) < 20
