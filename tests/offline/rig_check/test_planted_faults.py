"""Each fault is planted in an emulated rig, and must be found at its true size."""

import pytest
from typer.testing import CliRunner

from cagelink.cli.commands import app
from tests.support import wired_rig
from tests.support.docs import examples
from tests.support.server import TOKEN, Server, eventually

LOGGERS = {
    "sound": {},
    "lossy": {"loses_one_in": 20, "dropout_ms": 600},
    "slow": {"link_ms": 60, "drift_ppm": 2000},
    "unwired": {"wired": False},
}
OUTPUTS = {
    "prompt": {},
    "tardy": {"latency_ms": 25, "fifth_is_late_ms": 60, "goes_on_ms": 400},
}
LOOP = {"device": "sound", "loop_back_channel": "ch2", "max_delay_ms": 120}
# On a busy computer the server's own timing adds to every figure, and may fail a sound rig.
NEAR_MS = 8


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("rig")
    with Server(folder / "data", **wired_rig.install(folder)) as running:
        running.post("/subjects", id="R01")
        for key, options in LOGGERS.items():
            subject = "R01" if key == "sound" else None
            running.post("/devices", id=key, driver="wired", options=options, subject=subject)
        for key, options in OUTPUTS.items():
            running.post("/outputs", id=key, driver="wired", options=options)
        eventually(lambda: all(each["streams"] for each in running.get("/devices")))
        yield running


@pytest.fixture(scope="module")
def check(server):
    return server.post("/rig-checks", notes="<b>Room 3</b>")["id"]


def run(server, check, step, **settings):
    job = server.finished(server.post(f"/rig-checks/{check}/steps", step=step, **settings))
    assert job["state"] == "done", job["problem"]
    result = job["result"]
    figures = {(each["of"], each["name"]): each["value"] for each in result["readings"]}
    failed = {(each["of"], each["name"]) for each in result["readings"] if each["passed"] is False}
    assert server.get("/rules") == []
    assert not any(each["recording"] for each in server.get("/devices"))
    return result, figures, failed


def test_loss_and_dropouts(server, check):
    _, figures, failed = run(server, check, "loss", duration_s=8, max_dropout_s=0.5)
    assert failed == {("lossy", "Samples lost"), ("lossy", "Longest gap")}
    assert figures["lossy", "Longest gap"] == pytest.approx(0.6, abs=0.02)
    in_dropouts = 100 * figures["lossy", "Dropouts of 0.1 s or more"] * 0.6 / 8
    assert figures["lossy", "Samples lost"] == pytest.approx(in_dropouts + 4.3, abs=1.5)
    assert figures["sound", "Samples lost"] == 0
    assert server.get("/recordings", subject="R01") == []


def test_drift_skew_and_the_links_delay(server, check):
    devices = ["sound", "slow", "unwired"]
    result, figures, failed = run(
        server, check, "clocks", devices=devices, output="prompt", channel="ch2", count=15
    )
    assert failed == {("slow", "Delay of the link"), ("slow", "Skew against sound")}
    assert "of unwired" in result["problems"][0]
    for device, drift_ppm, link_ms in (("sound", 0, 0), ("slow", 2000, 60)):
        assert figures[device, "Clock against the computer's"] == pytest.approx(drift_ppm, abs=200)
        assert figures[device, "Delay of the link"] == pytest.approx(link_ms, abs=NEAR_MS)
    assert figures["slow", "Skew against sound"] == pytest.approx(60, abs=NEAR_MS)
    assert result["delays"][1]["measured_ms"] == pytest.approx(60, abs=NEAR_MS)


def test_the_delay_and_the_worst_of_the_stimuli(server, check):
    result, figures, failed = run(server, check, "stimuli", **LOOP, output="tardy", count=10)
    assert figures["tardy", "Delay, median"] == pytest.approx(25, abs=NEAR_MS)
    assert figures["tardy", "Off its planned time, worst"] == pytest.approx(90, abs=5 + NEAR_MS)
    assert ("tardy", "Off its planned time, p95") in failed
    assert result["delays"][0]["measured_ms"] == pytest.approx(25, abs=NEAR_MS)


def test_the_phase_that_arrives(server, check):
    _, figures, failed = run(server, check, "phase", **LOOP, output="tardy", count=12)
    assert figures["tardy", "Phase after the peak, mean"] == pytest.approx(360 * 8 * 0.025, abs=25)
    assert ("tardy", "Phase after the peak, mean") in failed


def test_a_stimulus_that_outlasts_the_stop_and_the_sheet(server, check):
    _, figures, _ = run(server, check, "stop", **LOOP, output="tardy", max_stop_ms=300)
    assert 375 < figures["tardy", "Went on after the stop"] < 700
    assert run(server, check, "stop", **LOOP, output="prompt", max_stop_ms=300)[0]["passed"]
    sheet = server.http.get(f"/rig-checks/{check}/sheet").text
    assert "Stop-all: pass" in sheet
    assert "Earlier tries: failed." in sheet
    assert "&lt;b&gt;Room 3" in sheet


def test_a_stop_or_a_cancelled_job_ends_the_stimuli_and_a_busy_room_is_refused(server, check):
    route, step = f"/rig-checks/{check}/steps", LOOP | {"step": "stimuli", "output": "prompt"}
    job = server.post(route, **step)
    assert server.http.post(route, json=step).status_code == 409
    eventually(lambda: server.get("/rules")[0]["armed"])
    server.post("/stop-all")
    assert "of 300 stimuli were given" in server.finished(job)["result"]["problems"][0]
    job = server.post(route, **step)
    eventually(lambda: server.get("/rules")[0]["armed"])
    server.delete(f"/jobs/{job['id']}")
    eventually(
        lambda: not server.get("/rules") and not server.get("/devices/sound")["recording_wanted"]
    )

    assert server.http.post(route, json=step | {"loop_back_channel": "ch9"}).status_code == 422
    server.post("/recordings", device="sound")
    assert "may be on an animal" in server.http.post(route, json=step).text
    server.post("/devices/sound/stop-recording")
    assert server.get(f"/rig-checks/{check}")["verdict"] == "fail"


def test_the_verb_leads_through_a_step_and_enters_the_delay(server, tmp_path):
    def verb(*words, typed=""):
        environment = {"CAGELINK_URL": server.url, "CAGELINK_TOKEN": TOKEN}
        words = ["rig-check", "--out", str(tmp_path), *words]
        return CliRunner().invoke(app, words, input=typed, env=environment)

    plan = tmp_path / "plan.toml"
    plan.write_text(examples("guides/checking-a-rig.md", "toml")[0])
    assert "incomplete" in verb("--plan", str(plan), typed="n\n" * 5).output
    plan.write_text(
        '[stimuli]\noutput = "tardy"\ndevice = "sound"\nloop_back_channel = "ch2"\ncount = 10'
    )
    result = verb("--plan", str(plan), typed="y\ny\nn\n")
    assert (result.exit_code, "The verdict is: fail" in result.output) == (1, True)
    assert server.get("/outputs/tardy")["delay_ms"] == pytest.approx(25, abs=NEAR_MS)
    assert "Timing of stimuli" in max(tmp_path.glob("rig-check-*.html")).read_text("utf-8")
    asked = verb(typed="n\nn\nn\nn\ny\nprompt\nnobody\nch2\nn\n").output
    assert "There is no device 'nobody'" in asked
