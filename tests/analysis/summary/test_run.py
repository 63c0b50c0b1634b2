import csv
import json
from html.parser import HTMLParser

import numpy as np
import pytest
from scipy import signal
from typer.testing import CliRunner

import cagelink
from cagelink.cli.commands import app
from cagelink_drivers import Channel
from tests.support.analysis_recordings import dropped, recorded
from tests.support.docs import examples
from tests.support.evoked_recordings import of_floats

RATE_HZ, SECONDS = 500, 120
TIME_S = np.arange(RATE_HZ * SECONDS) / RATE_HZ
HOSTILE = "=<img src=x>$\\frac$"
RULE = {
    "id": "theta",
    "version": 1,
    "channel": "ch1",
    "reference": None,
    "trigger": {"type": "phase", "band_hz": [4, 10], "target_deg": 90},
}


def stimulus(time_s, outcome, **more):
    return time_s, "stimulus", {"rule": "theta", "rule_version": 1, "outcome": outcome, **more}


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    """Theta of 100 uV with a burst of 40 Hz after each real stimulus; mains; flat; clipping."""
    noise = np.random.default_rng(0).normal(0, 5, (len(TIME_S), 4))
    theta = 100 * np.cos(2 * np.pi * 6 * TIME_S)
    onsets_s = np.arange(41, 101, 2) + 1 / 24  # a quarter of a cycle after a peak
    for onset_s in onsets_s[::2]:
        theta += 80 * np.sin(2 * np.pi * 40 * TIME_S) * (abs(TIME_S - onset_s - 0.25) < 0.2)
    clean = [theta, 200 * np.sin(2 * np.pi * 50 * TIME_S), 0 * TIME_S, 120 * theta]
    events = [(1, "rule", {"rule": RULE}), stimulus(30, "suppressed", reason="movement")]
    events += [stimulus(at, ("delivered", "sham")[n % 2]) for n, at in enumerate(onsets_s)]
    return recorded(
        tmp_path_factory.mktemp("data"),
        np.column_stack(clean) + noise * [1, 1, 0, 1],
        RATE_HZ,
        lost=[*range(5200, 5500), 15_100, 15_101],
        events=[(at / (1 + 50e-6), *rest) for at, *rest in events],
        subject=HOSTILE,
        drift_ppm=50,
    )


@pytest.fixture(scope="module")
def report(path):
    return cagelink.analyze("summary", path)


def test_loss_stability_and_drift(report):
    link, loss = report.tables["link"], report.tables["loss"]
    np.testing.assert_allclose(loss["lost"], [0, 300, 0, 2, *[0] * 8], atol=1e-6)
    assert link["stable_percent"][0] == pytest.approx(100 * 11 / 12)
    assert link["loss_percent"][0] == pytest.approx(100 * 302 / 60_000)
    assert link["drift_ppm"][0] == pytest.approx(50, abs=0.1)


def test_quality_and_spectra(path, report):
    quality, bands = report.tables["quality"], report.tables["bands"]
    assert quality["verdict"].tolist() == ["good", "mostly mains", "flat", "clipping"]
    assert quality["mains"][1] == pytest.approx(200, rel=0.01)
    assert bands["power"][
        (bands["channel"] == "ch1") & (bands["band"] == "theta")
    ] == pytest.approx(100**2 / 2, rel=0.01)
    assert dropped(report)["a gap"] == 1

    spectra = cagelink.analyze("summary", path, start_s=40, channels=["ch1"]).tables["spectra"]
    window = cagelink.open_recording(path).read(40, channels=["ch1"])
    _, welch = signal.welch(window.values[:, 0], window.rate_hz, nperseg=1000, noverlap=0)
    np.testing.assert_allclose(spectra["density"], welch)


def test_stimuli_against_sham(report):
    tables = report.tables
    assert sorted(row[2:-1] for row in tables["stimuli"].rows()) == [
        ("delivered", "", 15),
        ("sham", "", 15),
        ("suppressed", "movement", 1),
    ]
    np.testing.assert_allclose(tables["phase"]["mean_deg"], 90, atol=3)
    ((*_, delivered, sham, p, _),) = tables["sham"].rows()
    assert delivered == pytest.approx(np.sqrt(100**2 / 2 + 0.8 * 80**2 / 2), rel=0.02)
    assert sham == pytest.approx(100 / np.sqrt(2), rel=0.02)
    assert p < 1e-4


def test_a_rule_that_was_deleted_and_added_anew_is_judged_apart(tmp_path):
    again = RULE | {"channel": "ch2", "stimulus": {"type": "pulse", "width_ms": 20}}
    events = [(0, "rule", {"rule": RULE}), (10, "rule", {"rule": again})]
    events += [stimulus(s + 1 / 24, "delivered", duration_ms=5) for s in (4, 6, 8, 12, 14, 16)]
    theta = 100 * np.cos(2 * np.pi * 6 * TIME_S[:10_000])
    path = recorded(tmp_path, np.outer(theta, [1, -1]), RATE_HZ, events=events)

    phase = cagelink.analyze("summary", path).tables["phase"]
    assert phase["rule"].tolist() == ["theta (version 1)", "theta (version 1, added anew)"]
    np.testing.assert_allclose(phase["mean_deg"], [90, 270], atol=3)
    assert cagelink.analyze("emg", path).tables["responses"]["trains"].tolist() == [3, 3]
    evoked = cagelink.analyze("evoked", path, time_frequency=False)
    assert "its versions are pooled" in " ".join(evoked.warnings)


def test_a_rule_whose_channel_the_recording_lacks(tmp_path):
    events = [(0, "rule", {"rule": RULE | {"channel": "ch9"}}), stimulus(2, "delivered")]
    report = cagelink.analyze("summary", recorded(tmp_path, TIME_S[:2000], RATE_HZ, events=events))
    assert "theta: 1 delivered." in report.headlines
    assert report.tables["phase"]["unjudged"].tolist() == [1]


def test_a_sample_that_is_no_number_is_no_step_from_an_offset(tmp_path):
    microvolts = 50_000 + 100 * np.sin(2 * np.pi * 6 * TIME_S[:2000, None])
    microvolts[1500] = np.nan
    report = cagelink.analyze("summary", of_floats(tmp_path, microvolts, (Channel("a", "uV", 1),)))
    assert report.tables["quality"]["sd"][0] == pytest.approx(100 / np.sqrt(2), rel=0.01)


class Tags(HTMLParser):
    def __init__(self, page):
        super().__init__()
        self.addresses = []
        self.feed(page)

    def handle_starttag(self, tag, attributes):
        self.addresses += [value for name, value in attributes if name in ("src", "href")]


def test_the_command_writes_a_page_that_needs_nothing_and_keeps_text_as_text(path, tmp_path):
    def analyze(*words):
        return CliRunner().invoke(app, ["analyze", "summary", str(path), *map(str, words)])

    settings = ["--set", "Theta-Hz=5, 9", "--set", "channels=ch1"]
    done = analyze(*settings, "--out", tmp_path / "one", "--json")
    assert "15 delivered, 15 sham, 1 suppressed" in " ".join(json.loads(done.stdout)["headlines"])
    addresses = Tags((tmp_path / "one/report.html").read_text()).addresses
    assert sum(each.startswith("data:image/png") for each in addresses) == 5
    assert all(each.startswith("data:") for each in addresses)
    with (tmp_path / "one/link.csv").open(encoding="utf-8-sig") as file:
        assert next(csv.DictReader(file))["recording"] == f"'{HOSTILE}"
    used = json.loads((tmp_path / "one/parameters.json").read_text())["parameters"]
    assert (used["theta_hz"], used["channels"]) == ([5, 9], ["ch1"])

    assert "not empty" in str(analyze("--out", tmp_path / "one").exception)
    again = analyze("--parameters", tmp_path / "one/parameters.json", "--set", "epoch_s=x")
    assert again.exception.field == "epoch_s"
    assert "no channel 'ch9'" in str(analyze("--set", "channels=ch9").exception)


def test_the_example_in_the_docs(path, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"path": path}
    for example in examples("reference/analyses.md", "python"):
        exec(example, names)
    assert names["strongest_hz"] == pytest.approx(6, abs=1)
    assert (tmp_path / "summary/quality.csv").exists()
    assert names["theta"].shape == (2,)
