"""The light cycle and time zone go with a recording, from its import to its analysis."""

import shutil
from datetime import UTC, datetime

import pytest

from cagelink import analyze, open_recording
from cagelink.errors import Invalid
from cagelink.exchange.imports.options import ImportOptions
from cagelink.offline.backtest import Span, backtest
from cagelink.offline.importing import import_upload
from cagelink.store.format.manifest import LightCycle, exclusively, write_manifest
from tests.support.rule_rig import rule_of
from tests.support.server import Server
from tests.support.sleep_recordings import animal, recorded_animal

REVERSED = {"lights_on": "19:00", "lights_off": "07:00"}


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    """A data folder in Tokyo, with reversed lights."""
    with Server(tmp_path_factory.mktemp("data")) as server:
        server.patch("/settings", time_zone="Asia/Tokyo", **REVERSED)
        server.stop()
    return server.data


@pytest.fixture(scope="module")
def old(data):
    """A recording at noon in UTC that, like those of 0.2.0, holds no light cycle."""
    return recorded_animal(data, animal(1), 60)


def changed_copy(path, folder, **changes):
    path = shutil.copytree(path, folder / path.name)
    with exclusively(path) as manifest:
        write_manifest(path, manifest.model_copy(update=changes))
    return path


def period_and_warnings(path, **parameters):
    report = analyze("sleep", path, **parameters)
    (period,) = set(report.tables["light_dark"]["period"])
    return period, " ".join(report.warnings)


def test_a_recordings_own_cycle_holds_wherever_it_is(old, tmp_path):
    path = changed_copy(old, tmp_path, light_cycle=LightCycle(**REVERSED))
    period, warnings = period_and_warnings(path)
    assert (period, "light cycle" in warnings) == ("dark", False)
    assert period_and_warnings(path, time_zone="Asia/Tokyo")[0] == "light"


def test_an_unknown_cycle_is_named_with_its_source_and_can_be_given(old, tmp_path):
    period, warnings = period_and_warnings(old)
    assert period == "dark"
    assert "19:00 to 07:00 (UTC), as its data folder's settings" in warnings
    assert "its data folder's is Asia/Tokyo" in warnings
    elsewhere = changed_copy(old, tmp_path)
    assert "which is a guess" in period_and_warnings(elsewhere)[1]
    period, warnings = period_and_warnings(elsewhere, **REVERSED)
    assert (period, "light cycle" in warnings) == ("dark", False)


@pytest.mark.parametrize(
    "given",
    [{"lights_on": "19:00"}, {"lights_on": 7, "lights_off": 19}, {"time_zone": "../Mars"}],
)
def test_half_a_cycle_or_an_unknown_zone_is_refused(old, given):
    with pytest.raises(Invalid):
        analyze("sleep", old, **given)


def test_a_backtests_hours_are_the_recordings_or_else_it_says_so(old, tmp_path):
    gates = {"time_of_day": {"start": "20:00", "stop": "22:00"}}
    rule = rule_of({"type": "threshold", "level_uv": 20}, gates=gates)

    def run(path, **span):
        return backtest(path, rule, None, Span(stop_s=5, **span), lambda *_: None)

    assert not run(old).decisions
    assert run(changed_copy(old, tmp_path / "a", time_zone="Asia/Tokyo")).decisions
    unknown = changed_copy(old, tmp_path / "b", time_zone="Mars/Olympus")
    assert "went by UTC" in run(unknown).notices[0].details["problem"]
    assert run(unknown, time_zone="Asia/Tokyo").decisions
    undated = changed_copy(old, tmp_path / "c", start_time_known=False)
    assert "start is unknown" in run(undated).notices[0].details["problem"]


def test_an_import_takes_the_rooms_clock_and_lights_and_names_them(data, tmp_path):
    def imported(text, **options):
        (tmp_path / "night.csv").write_text(text)
        report = import_upload(tmp_path, data, ImportOptions(**options), False, lambda *_: None)
        (made,) = report.recordings
        return made, open_recording(data / f"recordings/{made.id}.zarr").attrs

    table = "time (s),eeg (uV)\n0,1\n0.01,2\n0.02,3\n"
    made, attrs = imported(table, subject="m7", start="2026-03-01T21:00")
    assert (made.subject, made.start_time) == ("m7", datetime(2026, 3, 1, 12, tzinfo=UTC))
    assert "subject m7, start 2026-03-01 21:00:00 Asia/Tokyo, lights on 19:00" in made.summary
    assert (attrs["time_zone"], attrs["light_cycle"]["lights_on"]) == ("Asia/Tokyo", "19:00:00")
    made, _ = imported(table + "0.03,4\n")
    assert ("no subject, start unknown" in made.summary, made.start_time) == (True, None)

    dated = "time,eeg (uV)\n" + "".join(f"2026-03-01 13:00:0{n},{n}\n" for n in range(3))
    made, attrs = imported(dated, time_zone="Europe/Rome", lights_on="06:00", lights_off="18:00")
    assert made.start_time == datetime(2026, 3, 1, 12, tzinfo=UTC)
    assert (attrs["time_zone"], attrs["light_cycle"]["lights_on"]) == ("Europe/Rome", "06:00:00")
