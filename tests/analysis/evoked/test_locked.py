import numpy as np
import pytest

import cagelink
from tests.support.analysis_recordings import recorded
from tests.support.evoked_recordings import stimuli
from tests.support.null_trials import PHASE_RULE, null_p, theta_with_peaks


def analysed(data, sham_share, response_uv=0, trigger=PHASE_RULE["trigger"], **given):
    values, onsets_s = theta_with_peaks(seed=1, seconds=200)
    sham = np.random.default_rng(0).random(len(onsets_s)) < sham_share
    for first in (250 * onsets_s[~sham]).astype(int):
        values[first + 10 : first + 20] -= response_uv * np.hanning(10)
    events = [(0, "rule", {"rule": PHASE_RULE | {"trigger": trigger}})]
    events += stimuli(onsets_s[~sham], rule_version=1) + stimuli(
        onsets_s[sham], "sham", rule_version=1
    )
    path = recorded(data, values, 250, events=sorted(events, key=lambda event: event[0]))
    return cagelink.analyze("evoked", path, time_frequency=False, **given)


def test_the_targeted_wave_is_no_response(tmp_path):
    report = analysed(tmp_path, 0.5, start_s=1)
    assert report.headlines[0].startswith("No response stands out from sham")
    delivered, sham = report.tables["recordings"]["p"]
    assert delivered > 0.05
    assert np.isnan(sham)


def test_a_response_on_top_of_the_wave_is_found_where_it_is(tmp_path):
    report = analysed(tmp_path, 0.5, response_uv=100)
    assert report.headlines[0].startswith("A response stands out from sham")
    assert float(report.headlines[0].split()[-2]) == pytest.approx(58, abs=8)


@pytest.mark.parametrize(
    "trigger",
    [
        {"type": "event", "kind": "call"},
        {"type": "or", "parts": [{"trigger": {"type": "threshold"}}]},
    ],
)
def test_without_sham_nothing_is_claimed(tmp_path, trigger):
    report = analysed(tmp_path, 0, response_uv=100, trigger=trigger)
    assert "Nothing can be claimed" in report.headlines[0]
    assert np.isnan(report.tables["recordings"]["p"]).all()


def test_false_positives_on_null_data_stay_under_five_percent():
    alone, with_sham = np.array([null_p(seed) for seed in range(40)]).T
    assert np.mean(alone < 0.05) == 1
    assert np.mean(with_sham < 0.05) <= 0.05
