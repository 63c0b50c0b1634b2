"""Calls that name their cause, yoked controls, and gates on another animal, in a real server."""

import socket
from pathlib import Path

import numpy as np
import pytest

from cagelink import Client, open_recording
from cagelink.errors import Conflict, Invalid, NotFound
from cagelink.store.read.snapshot import Snapshot
from tests.support.rule_rig import PULSE
from tests.support.server import TOKEN, Server, eventually

CALL = {"type": "event", "kind": "call"}
PATIENT = {"max_age_ms": 2000, "max_late_ms": 1000, "min_interval_ms": 1}


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with (
        Server(tmp_path_factory.mktemp("data")) as running,
        socket.socket(type=socket.SOCK_DGRAM) as peer,
    ):
        peer.bind(("127.0.0.1", 0))
        for cage in "ab":
            running.simulate(cage, state="rem")
            options = {"host": "127.0.0.1", "port": peer.getsockname()[1]}
            running.post("/outputs", id=cage, driver="udp", options=options)
        yield running


@pytest.fixture
def client(server):
    with Client(server.url, TOKEN) as connected:
        yield connected
    server.post("/stop-all")
    for cage in "ab":
        server.post(f"/devices/{cage}/stop-recording")
    for rule in reversed(server.get("/rules")):
        server.delete(f"/rules/{rule['id']}")


def add(client, key, cage, trigger=CALL, *, armed=True, **rest):
    usual = {"device": cage, "output": cage, "stimulus": PULSE, "limits": PATIENT}
    client.add_rule(key, **usual | {"trigger": trigger} | rest)
    if armed:
        client.arm(key)


def stored(server, recording):
    server.post(f"/recordings/{recording['id']}/stop")
    return open_recording(recording["path"])


def test_a_call_is_dated_by_its_sample_and_without_one_has_no_latency(server, client):
    recording = server.post("/recordings", device="a")
    add(client, "r", "a")
    server.recorded("a", 0.5)
    time_s = next(iter(client.blocks("a"))).time_s[-1]
    client.trigger("r", sample_time_s=time_s - 0.18, values={"outcome": np.float32(2), "by": "me"})
    assert server.http.post("/rules/r/trigger").is_success
    client.trigger("r", sample_time_s=time_s - 5)
    tick = int(
        next(Snapshot(Path(recording["path"])).stream("neural").blocks(0, 10**6)).device_time[0]
    )
    client.trigger("r", device_time=tick)
    for cause, words in [
        ({"sample_time_s": time_s + 600}, "ahead of the server's clock"),
        ({"sample_time_s": 12.5}, "over an hour ago"),
        ({"device_time": 2**50}, "has not sent"),
        ({"device_time": tick, "sample_time_s": time_s - 60}, "apart"),
        ({"values": {"wave": [1, 2]}}, "A value is"),
        ({"values": {"text": "x" * 201}}, "A value is"),
        ({"values": {"=1": 1}}, "letters"),
        ({"values": {f"v{n}": n for n in range(17)}}, "at most 16"),
    ]:
        with pytest.raises(Invalid, match=words):
            client.trigger("r", **cause)
    reader = stored(server, recording)
    dated, undated, old, stamped = reader.events(kind="stimulus")
    assert dated.time_s - dated.details["sample_time_s"] > 0.18
    assert dated.details["values"] == {"outcome": 2, "by": "me"}
    assert (dated.details["outcome"], undated.details["outcome"]) == ("delivered", "delivered")
    assert undated.details["sample_time_s"] is None
    assert old.details["reason"] == "stale"
    assert stamped.details["device_time"] == tick
    assert stamped.details["sample_time_s"] == pytest.approx(0, abs=0.2)
    job = server.finished(server.post(f"/recordings/{reader.id}/stimulation-report"))
    assert job["result"]["rules"][0]["latency"]["median_ms"] > 180


@pytest.mark.parametrize("leader", [{"rule": "lead"}, {"device": "a"}])
def test_a_yoked_rule_repeats_stimuli_and_sham_and_both_recordings_say_so(server, client, leader):
    recordings = [server.post("/recordings", device=cage) for cage in "ab"]
    add(client, "lead", "a", sham={"type": "blocks", "block_size": 1}, armed=False)
    add(client, "yoke", "b", {"type": "yoked", "delay_ms": 300} | leader)
    assert server.get("/rules/yoke")["notice"] == "No rule that it follows is armed."
    client.arm("lead")
    server.post("/outputs/a/test", stimulus=PULSE)
    for _ in range(4):
        client.trigger("lead")
    led = eventually(lambda: server.get("/rules/lead")["counts"])
    eventually(
        lambda: sum(server.get("/rules/yoke")["counts"].values()) >= led["delivered"] + led["sham"]
    )
    client.disarm("yoke")
    ours, theirs = (stored(server, each) for each in recordings)
    given = [
        e for e in ours.events(kind="stimulus") if e.details["rule"] and not e.details["reason"]
    ]
    followed = theirs.events(kind="stimulus")
    assert [e.details["leader_outcome"] for e in followed] == [e.details["outcome"] for e in given]
    for event in followed:
        details = event.details
        assert (
            details["outcome"] == details["leader_outcome"] or details["reason"] == "min_interval"
        )
        assert details["planned_time_s"] - details["leader_time_s"] == pytest.approx(0.3, abs=1e-4)
    assert [(e.details["follower"], e.details["armed"]) for e in ours.events(kind="yoke")] == [
        ("yoke", True),
        ("yoke", False),
    ]
    assert list(theirs.events(kind="rule")[0].details["other_subjects"]) == ["a"]


def test_a_dry_run_leads_only_a_dry_run_and_a_stop_beats_a_waiting_stimulus(server, client):
    add(client, "lead", "a", dry_run=True)
    yoked = {"type": "yoked", "rule": "lead"}
    add(client, "real", "b", yoked)
    add(client, "dry", "b", yoked, dry_run=True)
    add(client, "gated", "b", yoked, dry_run=True, gates={"min_amplitude_uv": 1e6})
    add(client, "later", "b", yoked | {"delay_ms": 1500}, dry_run=True)
    assert "only a dry run" in server.get("/rules/real")["notice"]
    client.trigger("lead")
    eventually(lambda: server.get("/rules/dry")["counts"] == {"dry_run": 1})
    client.stop_all()
    at_stop = server.get("/rules/later")["counts"]  # none, unless the machine is very busy
    client.arm("dry")
    eventually(lambda: server.get("/rules/dry")["armed_s"] > 1.6)
    assert server.get("/rules/later")["counts"] == at_stop
    assert server.get("/rules/gated")["suppressed_because"] == {"amplitude": 1}
    assert server.get("/rules/real")["counts"] == {}


def test_loops_are_refused_and_a_leader_is_not_changed_or_deleted_unseen(server, client):
    add(client, "lead", "a")
    add(client, "yoke", "b", {"type": "yoked", "rule": "lead"})
    for leader in ({"rule": "lead"}, {"rule": "yoke"}, {"device": "a"}, {"device": "b"}):
        either = [{"trigger": CALL}, {"trigger": {"type": "yoked"} | leader}]
        with pytest.raises(Invalid, match="would be a loop: lead follows"):
            client.change_rule("lead", trigger={"type": "or", "parts": either})
    with pytest.raises(NotFound, match="no rule 'gone'"):
        client.change_rule("yoke", trigger={"type": "yoked", "rule": "gone"})
    with pytest.raises(Conflict, match="followed by the rules yoke"):
        client.remove_rule("lead")
    assert client.rule("yoke").armed
    client.change_rule("lead", device="b", output="b")
    assert "that it follows was changed" in server.get("/rules/yoke")["disarmed_because"]


def test_a_gate_on_another_animal_shuts_when_that_falls_silent(server, client):
    server.simulate("partner", state="rem")
    loud, quiet = ({"others": [{"device": "partner", "min_amplitude_uv": uv}]} for uv in (1e6, 1))
    add(client, "shut", "a", gates=loud)
    add(client, "open", "a", gates=quiet, limits=PATIENT | {"max_age_ms": 500})

    def reasons(key):
        return server.post(f"/rules/{key}/trigger")["suppressed_because"]

    eventually(lambda: "other_amplitude" in reasons("shut"))
    eventually(lambda: server.post("/rules/open/trigger")["counts"].get("delivered"))
    client.control("partner", mode="idle")
    eventually(lambda: "Waiting for partner" in (server.get("/rules/open")["notice"] or ""))
    before = server.get("/rules/open")["suppressed_because"].get("other_stale", 0)
    eventually(lambda: reasons("open").get("other_stale", 0) > before)
    with pytest.raises(Conflict, match="used by the rules shut, open"):
        client.remove_device("partner")
    server.patch("/devices/partner", link_delay_ms=5)
    assert "partner, which it depends on" in server.get("/rules/open")["disarmed_because"]
    with pytest.raises(NotFound, match="no device 'gone'"):
        client.change_rule("open", gates={"others": [{"device": "gone", "movement": {}}]})
