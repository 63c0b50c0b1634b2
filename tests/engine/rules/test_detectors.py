"""A lab's own detectors, in a real server and in backtests."""

import asyncio
import json
import os
import socket
import subprocess
import sys

import numpy as np
import psutil
import pytest

from cagelink import open_recording
from cagelink.engine.rules.detectors import links
from cagelink.errors import Invalid
from cagelink.offline.backtest import Span, backtest
from tests.support.detectors import PAGE, faulty, install_detectors
from tests.support.docs import examples
from tests.support.example_driver import install_module
from tests.support.recordings import batches_of, sealed
from tests.support.rule_rig import PULSE, Bench, rule_of, sine
from tests.support.server import Server, cagelink, eventually

PATIENT = {"max_age_ms": 2000, "min_interval_ms": 1}


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    return install_detectors(tmp_path_factory.mktemp("detectors"))


@pytest.fixture(scope="module")
def server(tmp_path_factory, installed):
    with (
        Server(tmp_path_factory.mktemp("data"), **installed) as running,
        socket.socket(type=socket.SOCK_DGRAM) as peer,
    ):
        peer.bind(("127.0.0.1", 0))
        options = {"host": "127.0.0.1", "port": peer.getsockname()[1]}
        running.post("/outputs", id="out", driver="udp", options=options)
        running.simulate("cage", state="rem")
        yield running


def rule(key, trigger, **rest):
    usual = {"device": "cage", "output": "out", "stimulus": PULSE, "limits": PATIENT}
    return usual | {"id": key, "trigger": trigger} | rest


def process_in(file):
    return psutil.Process(int(eventually(lambda: file.exists() and file.read_text())))


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_the_manuals_detector_finds_each_burst_in_a_backtest(tmp_path, installed):
    assert len(examples(PAGE, "python")[0].splitlines()) <= 30
    signal = sine(13, 12, 200) * np.tile(np.repeat([0, 1, 0, 0], 250), 3)
    counts = (signal + 5000).astype(np.int16)[:, None]
    batches = batches_of(np.arange(3000), 1000, counts, 250)
    path = sealed(tmp_path, batches, channels=1, rate_hz=250, uv_per_count=1)
    (file := tmp_path / "bursts.toml").write_text(examples(PAGE, "toml")[1])
    run = cagelink("backtest", file, path, "--json", **installed)
    found = json.loads(run.stdout)["decisions"]
    assert [each["details"]["sample_time_s"] for each in found] == pytest.approx(
        [1.1, 5.1, 9.1], abs=0.1
    )
    assert all(each["details"]["values"]["rms_uv"] > 60 for each in found)


@pytest.mark.parametrize(
    ("how", "words"),
    [("raises", "ZeroDivisionError"), ("index", "It named sample 5"), ("values", "be recorded")],
)
def test_a_fault_ends_a_backtest_with_its_reason(installed, monkeypatch, how, words):
    monkeypatch.syspath_prepend(installed["PYTHONPATH"].split(os.pathsep)[0])
    ((reason, is_fault),) = Bench(faulty(how)).quiet(1).endings
    assert is_fault
    assert words in reason


def test_a_backtest_is_refused_if_its_detector_does_not_load(tmp_path):
    path = sealed(tmp_path, batches_of(np.arange(100), 100))
    rule = rule_of({"type": "detector", "name": "nothing"})
    with pytest.raises(Invalid, match="There is no detector 'nothing'"):
        backtest(path, rule, None, Span(), lambda *_: None)


def test_detectors_are_listed_and_checked_without_harm_from_one_that_does_not_load(server):
    listed = {}
    for name in ("bursts", "unloadable"):
        found = (each for _ in range(30) for each in server.get("/detectors"))
        listed[name] = next(each for each in found if each["name"] == name and not each["loading"])
    assert listed["bursts"]["summary"] == "The RMS in a band rises through a level."
    assert list(listed["bursts"]["options_schema"]["properties"]) == ["band_hz", "level_uv"]
    assert "crashed" in listed["unloadable"]["problem"]
    for trigger, field, words in [
        ({"name": "nothing"}, "trigger.name", "Use one of: bursts"),
        ({"name": "unloadable"}, "trigger.name", "does not load"),
        ({"name": "faulty", "options": {"hwo": 1}}, "trigger.options.hwo", "no such setting"),
        ({"name": "faulty", "options": {"how": "x" * 20_000}}, "trigger", "16 kB"),
    ]:
        reply = server.http.post("/rules", json=rule("no", {"type": "detector"} | trigger))
        assert (reply.status_code, reply.json()["field"]) == (422, field)
        assert words in reply.text


def test_a_detector_meets_the_sham_is_recorded_and_ends_with_its_rule(server, tmp_path):
    trigger = faulty("well", pid_file=str(tmp_path / "pid"))
    server.post("/rules", **rule("well", trigger, sham={"type": "blocks", "block_size": 1}))
    recording = server.post("/recordings", device="cage")
    server.post("/rules/well/arm")
    eventually(lambda: {"delivered", "sham"} <= server.get("/rules/well")["counts"].keys())
    process = process_in(tmp_path / "pid")
    server.post("/stop-all")
    eventually(lambda: is_gone(process))
    server.post(f"/recordings/{recording['id']}/stop")
    reader = open_recording(recording["path"])
    assert reader.events(kind="rule")[-1].details["detectors"] == [
        {"name": "faulty", "package": "faulty", "version": "1", "options": trigger["options"]}
    ]
    for event in reader.events(kind="stimulus"):
        assert event.details["values"] == {"outcome": "mine", "missing": None}
        assert event.details["outcome"] != "mine"
        assert event.details["sample_time_s"] < event.time_s


def test_each_fault_disarms_only_its_own_rule_and_says_why(server):
    reasons = {
        "exits": "SystemExit(3) in faulty.py, line",
        "crashes": "crashed",
        "spins": "no answer for 2 s",
        "slow": "too slow",
    }
    server.post("/rules", **rule("plain", {"type": "threshold", "level_uv": 0}))
    server.post("/rules/plain/arm")
    for how in reasons:
        server.post("/rules", **rule(how, faulty(how), limits={"max_age_ms": 200}))
        server.post(f"/rules/{how}/arm")
    for how, words in reasons.items():
        view = eventually(lambda how=how: not (v := server.get(f"/rules/{how}"))["armed"] and v)
        assert words in view["problem"]
        assert "delivered" not in view["counts"]
    assert server.get("/rules/slow")["suppressed_because"]["stale"] >= 4
    eventually(lambda: any("no answer" in each["message"] for each in server.get("/alerts")))
    plain = server.get("/rules/plain")
    assert plain["armed"]
    assert plain["counts"]["delivered"]


def test_a_stuck_detector_ends_when_the_engine_is_killed(server, tmp_path):
    server.post("/rules", **rule("stuck", faulty("spins", pid_file=str(tmp_path / "pid"))))
    server.post("/rules/stuck/arm")
    process = process_in(tmp_path / "pid")
    server.process.kill()
    eventually(lambda: is_gone(process))


def test_a_detector_that_keeps_the_gil_ends_itself_where_nothing_kills_it():
    script = """if True:
        import re, threading, time
        from cagelink.engine.rules.detectors import child
        (host := child.Host()).max_frozen_s = 0.5
        threading.Thread(target=child._end_if_frozen, args=(host,), daemon=True).start()
        time.sleep(0.3)
        re.match("(a+)+$", "a" * 99 + "b")
    """
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, timeout=60)
    assert (run.returncode, run.stderr) == (1, b"")


async def test_an_import_that_hangs_is_given_up_while_the_loop_goes_on(tmp_path, monkeypatch):
    points = {"cagelink.triggers": {"endless": "endless:Never"}}
    install_module(tmp_path, "endless", "while True: pass", points)
    monkeypatch.syspath_prepend(tmp_path)
    link, replies = links.LiveLink(), asyncio.Queue()
    link.ask(("load", "endless", {}), 1, replies.put_nowait)
    assert "no answer for 1 s" in (await replies.get()).problem[0]
    link.close()
