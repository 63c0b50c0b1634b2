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
        recording = server.post("/recordings", device=device)
        rule = {
            "trigger": {"type": "event", "kind": "digital_input", "channel": 2},
            "stimulus": {"type": "pulse", "width_ms": 5},
            "limits": {"max_age_ms": 2000, "max_late_ms": 1000, "min_interval_ms": 1},
        }
        server.post("/rules", id="poke", device=device, output=key, **rule)
        server.post("/rules/poke/arm")
        board.do("square", 1, 100_000 * 16)
        eventually(lambda: len(board.chip.pulses()) >= 10 and board.chip.now_us > 5e6)
        board.do("square", 1, 0)
        server.recorded(device, server.get(f"/devices/{device}")["recorded_s"] + 1)
        server.post(f"/recordings/{recording['id']}/stop")

        # Line 1 is wired to input 1, so each stimulus must come back just after it was sent.
        reader = open_recording(recording["path"])
        edges = [e for e in reader.events(kind="digital_input") if e.details["channel"] == 1]
        given = [e for e in reader.events(kind="stimulus") if e.details["outcome"] == "delivered"]
        assert [e.details["high"] for e in edges] == [True, False] * len(given)
        assert {e.details["output"] for e in edges} == {key}
        stamps = np.array([e.details["board_time_us"] for e in edges[::2]])
        starts = np.array([start_us for start_us, _ in board.chip.pulses()])
        assert np.ptp(stamps - starts) <= 110  # also across the wrap of the board's clock
        delays = [edge.time_s - sent.time_s for edge, sent in zip(edges[::2], given, strict=True)]
        assert 0 < np.median(delays) < 0.05

        board.do("reset")
        assert "Arduino" in eventually(lambda: server.get("/rules/poke")["disarmed_because"])
        eventually(lambda: server.get(f"/outputs/{key}")["state"] == "ready")
        train = {"type": "train", "width_ms": 5, "rate_hz": 10, "count": 600}
        server.post(f"/outputs/{key}/test", stimulus=train)
        eventually(lambda: len(board.chip.pulses()) > len(given) + 1)
        server.kill()
        board.catch_up()
        killed_us = board.chip.now_us
        eventually(lambda: board.chip.now_us > killed_us + 1.4e6)
        assert board.chip.lines == 0
        assert sum(board.chip.pulses()[-1]) < killed_us + 1.15e6
