"""Rules and outputs through the real server."""

import json
import socket

import numpy as np
import pytest

from cagelink import open_recording
from cagelink_drivers.simulated.responses import PEAKS
from tests.support.server import eventually

PULSE = {"type": "pulse", "width_ms": 10}
CALL = {"type": "event", "kind": "call"}
PATIENT = {"max_age_ms": 2000, "max_late_ms": 1000}  # the machine may be busy


@pytest.fixture
def name(request, server):
    """The id of this test's device, output and rule."""
    key = f"{request.node.originalname[5:50]}-{len(server.get('/devices'))}"
    yield key
    server.post("/stop-all")
    server.post(f"/devices/{key}/stop-recording")


def set_up(server, name, trigger, *, device=None, output=None, **rule):
    server.simulate(name, **(device or {}))
    server.post(
        "/outputs", id=name, **(output or {"driver": "simulated", "options": {"device": name}})
    )
    usual = {"stimulus": PULSE, "limits": PATIENT | {"min_interval_ms": 1}}
    server.post("/rules", id=name, device=name, output=name, trigger=trigger, **(usual | rule))
    return server.post("/recordings", device=name)


def udp(peer):
    return {"driver": "udp", "options": {"host": "127.0.0.1", "port": peer.getsockname()[1]}}


def stored(server, recording):
    server.post(f"/recordings/{recording['id']}/stop")
    return open_recording(recording["path"])


def finished(server, job):
    return eventually(
        lambda: (now := server.get(f"/jobs/{job['id']}"))["state"] in ("done", "failed") and now, 60
    )


def test_each_datagram_is_an_event_with_its_cause_and_none_follows_stop_all(server, name, peer):
    trigger = {"type": "threshold", "level_uv": 80}
    recording = set_up(server, name, trigger, device={"state": "rem"}, output=udp(peer))
    assert server.patch(f"/rules/{name}", channel="ch2")["version"] == 2
    assert server.http.post(f"/rules/{name}/arm", params={"version": 1}).status_code == 409
    server.post(f"/rules/{name}/arm")
    datagrams = [json.loads(peer.recv(2048)) for _ in range(5)]
    assert server.post("/stop-all") == {"disarmed": [name]}
    counts = server.get(f"/rules/{name}")["counts"]
    datagrams += [json.loads(peer.recv(2048)) for _ in range(counts["delivered"] - 5)]
    server.recorded(name, server.get(f"/devices/{name}")["recorded_s"] + 1)
    peer.setblocking(False)
    with pytest.raises(BlockingIOError):
        peer.recv(2048)

    assert [each.pop("sequence") for each in datagrams] == list(range(1, len(datagrams) + 1))
    assert all(each.pop("time_s") for each in datagrams)
    assert datagrams[0] == {"rule": name, "device": name, "stimulus": PULSE}
    reader = stored(server, recording)
    delivered = [e for e in reader.events(kind="stimulus") if e.details["outcome"] == "delivered"]
    assert len(delivered) == len(datagrams)
    assert {event.details["rule_version"] for event in delivered} == {2}
    assert all(
        e.details["value_uv"] >= 80 and e.details["sample_time_s"] <= e.time_s for e in delivered
    )
    assert [event.details["armed"] for event in reader.events(kind="rule")] == [True, False]
    (report,) = finished(server, server.post(f"/recordings/{reader.id}/stimulation-report"))[
        "result"
    ]["rules"]
    assert report["counts"] == counts
    assert sum(report["latency"]["histogram"]) == len(delivered)


@pytest.mark.parametrize("driver", ["simulated", "led"])
def test_a_flash_series_evokes_a_response_and_ends_itself(server, name, driver):
    trigger = {"type": "sequence", "count": 8, "interval_s": 0.33, "start_after_s": 0.2}
    output = {"driver": driver, "options": {"device": name}, "limits": {"max_level_percent": 100}}
    stimulus = PULSE | {"level_percent": 100}
    recording = set_up(
        server, name, trigger, device={"state": "nrem"}, output=output, stimulus=stimulus
    )
    server.post(f"/rules/{name}/arm")
    eventually(
        lambda: server.get(f"/rules/{name}")["disarmed_because"] == "The sequence is complete."
    )
    server.recorded(name, server.get(f"/devices/{name}")["recorded_s"] + 0.6)
    reader = stored(server, recording)
    window, flashes = reader.read(channels=["ch1"]), reader.events(kind="stimulus")
    onsets = [flash.time_s for flash in flashes if flash.details["outcome"] == "delivered"]
    n1, p1 = (
        np.interp(np.add(onsets, at), window.time_s, window.values[:, 0]) for at in PEAKS[:2, 0]
    )
    assert len(onsets) == 8
    assert np.mean(p1 - n1) == pytest.approx(270, abs=70)


@pytest.mark.parametrize(
    ("kind", "device"),
    [("spike", {"spikes_per_s": 20}), ("digital_input", {"inputs_per_min": 1200}), ("marker", {})],
)
def test_events_trigger(server, name, peer, kind, device):
    recording = set_up(
        server, name, {"type": "event", "kind": kind}, device=device, output=udp(peer)
    )
    server.post(f"/rules/{name}/arm")
    server.post(f"/recordings/{recording['id']}/markers", text="go")
    assert json.loads(peer.recv(2048))["rule"] == name
    reader = stored(server, recording)
    cause = reader.events(kind="stimulus")[0].details
    assert cause["cause"] == kind
    assert (
        min(abs(event.time_s - cause["sample_time_s"]) for event in reader.events(kind=kind)) < 2e-6
    )


def test_a_dry_run_decides_but_sends_nothing(server, name, peer):
    set_up(server, name, CALL, output=udp(peer), dry_run=True)
    assert server.http.post(f"/rules/{name}/trigger").status_code == 409
    server.post(f"/rules/{name}/arm")
    eventually(lambda: server.post(f"/rules/{name}/trigger")["counts"].get("dry_run"))
    server.post(f"/outputs/{name}/test", stimulus=PULSE)
    assert json.loads(peer.recv(2048))["rule"] is None


def test_rules_and_tests_share_an_outputs_dose_which_a_change_does_not_renew(server, name, peer):
    recording = set_up(
        server, name, CALL, output=udp(peer) | {"limits": {"max_hourly_dose_s": 0.025}}
    )
    server.post(f"/outputs/{name}/test", stimulus=PULSE)
    server.post(f"/rules/{name}/arm")
    eventually(lambda: server.post(f"/rules/{name}/trigger")["suppressed_because"].get("dose"))
    assert server.get(f"/rules/{name}")["counts"]["delivered"] == 1
    server.patch(f"/outputs/{name}", delay_ms=3)
    assert server.get(f"/rules/{name}")["disarmed_because"] == "Its output was changed."
    assert (
        "dose"
        in server.http.post(f"/outputs/{name}/test", json={"stimulus": PULSE}).json()["detail"]
    )
    assert stored(server, recording).events(kind="stimulus")[0].details["stimulus"] == PULSE


def test_a_lost_output_disarms_its_rules_and_alerts(server, name):
    output = {"driver": "led", "options": {"device": name}}
    device = {"battery_life_h": 3 / 3600}
    recording = set_up(
        server, name, CALL, device=device, output=output, stimulus=PULSE | {"level_percent": 5}
    )
    server.post(f"/rules/{name}/arm")
    eventually(lambda: not server.get(f"/rules/{name}")["armed"])
    assert server.get(f"/outputs/{name}")["state"] == "lost"
    assert "output was lost" in server.get(f"/rules/{name}")["problem"]
    assert server.http.post(f"/rules/{name}/arm").json()["field"] == "output"
    assert "output was lost" in stored(server, recording).events(kind="alert")[0].details["problem"]


def test_stop_all_cuts_a_running_stimulus_short(server, name):
    output = {"driver": "simulated", "options": {"device": name, "loop_back_channel": 2}}
    recording = set_up(server, name, CALL, output=output)
    server.post(f"/outputs/{name}/test", stimulus={"type": "pulse", "width_ms": 60_000})
    server.recorded(name, 1)
    server.post("/stop-all")
    server.recorded(name, server.get(f"/devices/{name}")["recorded_s"] + 1)
    on = stored(server, recording).read(channels=["ch2"]).values[:, 0] > 2500
    assert on.any()
    assert not on[-100:].any()


def test_a_loop_back_gives_the_outputs_delay(server, name):
    options = {"device": name, "loop_back_channel": 3, "latency_ms": 23}
    set_up(
        server,
        name,
        CALL,
        device={"rate_hz": 2000},
        output={"driver": "simulated", "options": options},
    )
    asked = {"device": name, "stimulus": PULSE, "count": 3, "max_delay_ms": 50}
    delay = server.post(f"/outputs/{name}/measure-delay", channel="ch3", **asked)
    assert delay["delay_ms"] == pytest.approx(23, abs=2)
    silent = server.http.post(f"/outputs/{name}/measure-delay", json=asked | {"channel": "ch8"})
    assert "Check the loop-back" in silent.json()["remedy"]


def test_a_new_recording_holds_the_rules_already_armed(server, name):
    first = set_up(server, name, CALL, sham={"type": "probability"})
    server.post(f"/rules/{name}/arm")
    stored(server, first)
    (armed,) = stored(server, server.post("/recordings", device=name)).events(kind="rule")
    assert (armed.details["rule"]["id"], armed.details["output"]["driver"]) == (name, "simulated")
    assert isinstance(armed.details["sham_seed"], int)


def test_a_rule_that_could_not_work_is_refused_by_its_field(server, name):
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as peer:
        peer.bind(("127.0.0.1", 0))
        set_up(server, name, CALL, output=udp(peer) | {"limits": {"max_width_ms": 20}})
    for changes, field in [
        ({"channel": "ch99"}, "channel"),
        ({"output": "absent"}, "output"),
        ({"trigger": {"type": "phase", "band_hz": [10, 4], "target_deg": 0}}, "trigger.band_hz"),
        ({"trigger": {"type": "phase", "band_hz": [150, 250], "target_deg": 0}}, "trigger"),
        ({"gates": {"movement": {}}}, "gates.movement"),
        ({"stimulus": PULSE | {"width_ms": 21}}, "stimulus"),
        ({"stimulus": {"type": "wav", "path": "/nonexistent.wav"}}, "stimulus.path"),
        ({"limits": {"min_intervall_ms": 5}}, "limits.min_intervall_ms"),
        ({"limits": None}, "limits"),
    ]:
        assert server.http.patch(f"/rules/{name}", json=changes).json()["field"] == field
    assert server.get(f"/rules/{name}")["version"] == 1
    assert server.http.delete(f"/outputs/{name}").status_code == 409


def test_a_backtest_of_a_running_recording_is_a_job_that_can_be_cancelled(server, name):
    recording = set_up(
        server, name, {"type": "sequence", "count": 2, "interval_s": 0.3, "start_after_s": 0.1}
    )
    server.recorded(name, 1.2)
    asked = {"rule": name, "recording": recording["id"]}
    cancelled = server.post("/backtests", **asked)
    server.delete(f"/jobs/{cancelled['id']}")
    good, bad = server.post("/backtests", **asked), server.post("/backtests", **asked, start_s=9999)
    assert finished(server, good)["result"]["report"]["counts"] == {"delivered": 2}
    assert "holds nothing" in finished(server, bad)["problem"]
    assert cancelled["id"] not in [job["id"] for job in server.get("/jobs")]
    assert server.get(f"/rules/{name}")["counts"] == {}


def test_a_rule_may_not_drive_another_animals_own_output(server, name):
    set_up(server, name, CALL)
    server.simulate(f"{name}-b")
    assert (
        server.http.patch(f"/rules/{name}", json={"device": f"{name}-b"}).json()["field"]
        == "output"
    )


def test_the_armed_time_cuts_a_train_and_arming_again_keeps_the_interval(server, name):
    output = {"driver": "simulated", "options": {"device": name, "loop_back_channel": 2}}
    limits = PATIENT | {"max_armed_s": 1.5, "min_interval_ms": 3_600_000}
    recording = set_up(
        server, name, CALL, output=output, stimulus=PULSE | {"width_ms": 60_000}, limits=limits
    )
    server.post(f"/rules/{name}/arm")
    assert server.post(f"/rules/{name}/trigger")["counts"] == {"delivered": 1}
    eventually(lambda: not server.get(f"/rules/{name}")["armed"])
    server.post(f"/rules/{name}/arm")
    assert server.post(f"/rules/{name}/trigger")["suppressed_because"] == {"min_interval": 1}
    server.recorded(name, server.get(f"/devices/{name}")["recorded_s"] + 1)
    on = stored(server, recording).read(channels=["ch2"]).values[:, 0] > 2500
    assert (on.any(), on[-100:].any()) == (True, False)
