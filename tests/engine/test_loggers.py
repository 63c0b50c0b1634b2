"""Emulated hardware, through the real libraries and the real server, into Zarr and a trigger."""

import json

import numpy as np

from cagelink import open_recording
from cagelink_drivers.cyton.emulator import CytonEmulator
from cagelink_drivers.nbs.emulator import NbsEmulator
from tests.recordings import plain
from tests.server import Server, eventually


def state(server, device):
    return server.get(f"/devices/{device}")["state"]


def test_a_ble_logger_is_found_recorded_through_an_outage_and_fires_a_rule(tmp_path, peer):
    def square(number):
        return [5000 * (number // 10 % 2), *range(15)]

    with NbsEmulator() as room, Server(tmp_path, **room.environment) as server:
        logger = room.add_logger("C0:00:00:00:00:01", rate_hz=100, signal=square)
        (found,) = server.post("/drivers/nbs/discover")
        logger.leave()
        server.post("/devices", id="cage", driver="nbs", options=found["options"])
        recording = server.post("/recordings", device="cage")
        logger.come_back()
        eventually(lambda: len(logger.sent) > 100)
        logger.leave()
        eventually(lambda: state(server, "cage") == "lost")
        logger.come_back()
        eventually(lambda: state(server, "cage") == "streaming")

        options = {"host": "127.0.0.1", "port": peer.getsockname()[1]}
        server.post("/outputs", id="peer", driver="udp", options=options)
        trigger, pulse = {"type": "threshold", "level_uv": 500}, {"type": "pulse", "width_ms": 2}
        server.post(
            "/rules", id="up", device="cage", trigger=trigger, output="peer", stimulus=pulse
        )
        server.post("/rules/up/arm")
        assert json.loads(peer.recv(2048))["stimulus"] == pulse
        assert server.post("/stop-all") == {"disarmed": ["up"]}
        logger.leave()
        eventually(lambda: state(server, "cage") == "lost")
        server.post(f"/recordings/{recording['id']}/stop")

    stored = plain(recording["path"])
    np.testing.assert_array_equal(stored["data"], logger.sent["counts"])
    np.testing.assert_array_equal(stored["device_time"], logger.sent["ms"])
    assert len(stored["gaps"]) == 1
    events = open_recording(recording["path"]).events(kind="stimulus")
    cause = next(event for event in events if event.details["outcome"] == "delivered")
    row = np.searchsorted(stored["device_time"], cause.details["device_time"])
    assert stored["data"][row - 1 : row + 1, 0].tolist() == [0, 5000]
    assert -0.02 < cause.time_s - stored["time"][row] / 1e6 < 0.12


def test_a_cyton_keeps_its_count_through_loss_and_junk_and_goes_on_after_a_replug(server):
    with CytonEmulator(paced=False) as board:
        server.post("/devices", id="cage", driver="cyton", options={"port": board.port})
        first = server.post("/recordings", device="cage")
        assert board.streaming.wait(30)
        board.send(20)
        board.lose(7)
        board.write(b"\xa0junk\xc0")
        board.send(27)
        server.recorded("cage", 0.01)
        board.unplug()
        eventually(lambda: state(server, "cage") == "lost")
        board.plug()
        eventually(lambda: server.get("/devices/cage")["recording"] != first["id"])
        second = server.get(f"/recordings/{server.get('/devices/cage')['recording']}")
        eventually(lambda: server.get(f"/recordings/{first['id']}")["state"] == "complete")
    assert second["continues"] == first["id"]
    assert plain(first["path"])["device_time"].tolist() == [*range(20), *range(27, 47)]
    assert len(plain(first["path"])["gaps"]) == 1
    assert len(plain(first["path"], "accel")["time"]) > 0
