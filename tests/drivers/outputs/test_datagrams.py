"""The `udp` and `osc` outputs, heard on a socket of the test's own."""

import json
import struct
import sys
import time

import pytest
from pydantic import ValidationError
from pythonosc.osc_message import OscMessage

from cagelink_drivers import DriverError, Onset, Pulse, Train
from cagelink_drivers.outputs.osc import OscOptions, OscOutput
from cagelink_drivers.outputs.udp import UdpOptions, UdpOutput

PULSE = Pulse(type="pulse", width_ms=5)


def at(peer):
    return {"host": "127.0.0.1", "port": peer.getsockname()[1]}


async def test_udp_adds_a_time_and_a_number_after_the_fields_of_0_2_0(peer):
    output, before = UdpOutput(UdpOptions(**at(peer))), time.time()
    for rule in ("wave", None):  # the numbers go on when the output is opened again
        async with output.open(pytest.fail):
            (await output.prepare(PULSE, None))(Onset(0, rule, rule and "cage-1"))
    first, second = peer.recv(2048), peer.recv(2048)
    assert first.startswith(
        b'{"rule": "wave", "device": "cage-1", "stimulus": {"width_ms": 5.0, "type": "pulse"}'
    )
    first, second = json.loads(first), json.loads(second)
    assert (first["sequence"], second["sequence"], second["rule"]) == (1, 2, None)
    assert before - 1e-6 <= first["time_s"] <= second["time_s"] <= time.time() + 1e-6


async def test_osc_sends_the_same_seven_types_for_every_stimulus_and_then_a_stop(peer):
    output = OscOutput(OscOptions(**at(peer), address="/cage/1"))
    async with output.open(pytest.fail):
        output.silence()  # which has nothing to stop yet
        train = Train(type="train", width_ms=5, rate_hz=10, count=3)
        (await output.prepare(train, 0.25))(Onset(0, "wave", "c1"))
        (await output.prepare(PULSE, None))(Onset(0, None, None))
        output.silence()
    first, second, stop = (peer.recv(2048) for _ in range(3))
    head, number, time_s, *rest = struct.unpack(">20sid8s4s8sff", first)
    assert (head, number) == (b"/cage/1\0,idsssff\0\0\0\0", 1)
    assert time_s == pytest.approx(time.time(), abs=60)
    assert rest == [b"wave\0\0\0\0", b"c1\0\0", b"train\0\0\0", 205, 25]
    assert second.startswith(head)
    assert OscMessage(second).params[2:] == ["", "", "pulse", 5, 0]
    assert (OscMessage(stop).address, OscMessage(stop).params[0]) == ("/cage/1/stop", 2)


async def test_osc_without_its_library_says_what_to_install(peer, monkeypatch):
    monkeypatch.setitem(sys.modules, "pythonosc.osc_message_builder", None)
    with pytest.raises(DriverError, match=r'pip install "python-osc'):
        await OscOutput(OscOptions(**at(peer))).open(pytest.fail).__aenter__()


@pytest.mark.parametrize("address", ["", "light", "/", "/a/", "/a b", "/a/*", "/käfig"])
def test_osc_refuses_what_is_no_address(address):
    with pytest.raises(ValidationError, match="such as /cage-1/light"):
        OscOptions(host="127.0.0.1", port=9000, address=address)
