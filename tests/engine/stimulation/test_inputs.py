"""An Arduino's inputs reach recordings and rules on the host's clock, and it outlives no server."""

import random
import tomllib

import numpy as np
import pytest

from cagelink import open_recording
from cagelink.engine.stimulation.inputs import EdgeRecorder
from tests.support.docs import examples
from tests.support.server import eventually
from tests.support.stimulator import Arduino
from tests.support.timeouts import TIMEOUT_S


@pytest.mark.parametrize("speed", [0.995, 1.005])
def test_edges_are_placed_within_a_millisecond_despite_a_resonator_and_usb(speed):
    events, chance = [], random.Random(1)
    recorder = EdgeRecorder("light", "cage", events.append)
    times = np.arange(1200) / 10
    for number, true_s in enumerate(times):
        late_s = chance.expovariate(1 / 0.002) + (0.3 if 600 <= number < 610 else 0)
        recorder.clock(77 + true_s * speed, 5000 + true_s + late_s)
        recorder.edge(77 + (true_s + 0.05) * speed, 1, True)
    errors = np.abs([event.at for event in events] - (5000.05 + times))
    assert (errors.max() < 0.01, errors[50:].max() < 0.001) == (True, True)


def test_a_correction_of_the_clock_never_puts_edges_out_of_order():
    events = []
    recorder = EdgeRecorder("light", "cage", events.append)
    recorder.clock(1.0, 101.02)
    recorder.edge(1.099, 1, True)
    recorder.clock(1.1, 101.1)
    recorder.edge(1.101, 1, False)
    assert events[0].at < events[1].at


def answered_edges(server, board, device):
    """Record a rule that answers input 2, or give None if a stall of the machine disarmed it."""
    before = len(board.chip.pulses())
    recording = server.post("/recordings", device=device)
    if server.http.post("/rules/poke/arm").is_success:
        board.do("square", 1, 100_000 * 16)
        is_armed = lambda: server.get("/rules/poke")["armed"]  # noqa: E731
        eventually(lambda: len(board.chip.pulses()) >= before + 10 or not is_armed())
        board.do("square", 1, 0)
        server.recorded(device, (server.get(f"/devices/{device}")["recorded_s"] or 0) + 1)
    server.post(f"/recordings/{recording['id']}/stop")
    if not server.get("/rules/poke")["armed"]:
        return None
    return open_recording(recording["path"]), board.chip.pulses()[before:]


def test_a_server_records_and_answers_edges_and_its_death_leaves_the_board_dark(server):
    (output,) = tomllib.loads(examples("guides/arduino-stimulator.md", "toml")[0])["outputs"]
    key, device = output["id"], output["options"]["inputs_device"]
    with Arduino(speed=1.005) as board:
        output["options"] |= {"port": board.port, "inputs": [1, 2]}
        board.do("wire", 0)
        (warning,) = server.post("/outputs", **output)["warnings"]
        assert f"no device '{device}'" in warning
        server.simulate(device)
        assert server.get(f"/outputs/{key}")["warnings"] == []
        rule = {
            "trigger": {"type": "event", "kind": "digital_input", "channel": 2},
            "stimulus": {"type": "pulse", "width_ms": 5},
            "limits": {"max_age_ms": 2000, "max_late_ms": 1000, "min_interval_ms": 1},
        }
        server.post("/rules", id="poke", device=device, output=key, **rule)
        reader, pulses = eventually(lambda: answered_edges(server, board, device), TIMEOUT_S)

        # Line 1 is wired to input 1, so each stimulus must come back just after it was sent.
        edges = [e for e in reader.events(kind="digital_input") if e.details["channel"] == 1]
        given = [e for e in reader.events(kind="stimulus") if e.details["outcome"] == "delivered"]
        assert [e.details["high"] for e in edges] == [True, False] * len(pulses)
        assert {e.details["output"] for e in edges} == {key}
        stamps = np.array([e.details["board_time_us"] for e in edges[::2]])
        assert np.ptp(stamps - [start_us for start_us, _ in pulses]) <= 110
        sent = np.array([e.time_s for e in given])
        assert 0 < np.median([min(e.time_s - sent, key=abs) for e in edges[::2]]) < 0.05

        board.do("reset")
        eventually(lambda: not server.get("/rules/poke")["armed"])
        assert "Arduino" in server.get("/rules/poke")["disarmed_because"]
        train = {"stimulus": {"type": "train", "width_ms": 5, "rate_hz": 10, "count": 300}}
        before = len(board.chip.pulses())
        eventually(lambda: server.http.post(f"/outputs/{key}/test", json=train).is_success)
        eventually(lambda: len(board.chip.pulses()) > before)
        server.kill()
        board.catch_up()
        killed_us = board.chip.now_us
        eventually(lambda: board.chip.now_us > killed_us + 1.4e6)
        assert board.chip.lines == 0
        assert sum(board.chip.pulses()[-1]) < killed_us + 1.15e6
