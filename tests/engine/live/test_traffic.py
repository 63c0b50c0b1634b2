import json

import numpy as np
import pytest
from pydantic import SecretStr

from cagelink.engine.live.traffic import capture, rows, service
from cagelink.errors import Conflict
from cagelink.ipc import messages as m
from cagelink.models.specs import DeviceSpec
from cagelink.models.traffic import CaptureRequest
from cagelink_drivers import (
    DeviceClock,
    Options,
    Source,
    Status,
    Stream,
    numbered_channels,
    registry,
)
from cagelink_drivers.transports import Link
from cagelink_drivers.transports.emulated_port import EmulatedPort
from tests.support.captures import captured
from tests.support.layouts import described
from tests.support.sink import until
from tests.support.wire_packets import packets


class Silent(EmulatedPort):
    def _step(self, received):
        pass


class LoginOptions(Options):
    link: Link
    key: SecretStr
    wifi_password: str


class Login(Source[LoginOptions]):
    """Another package's driver, which takes each read for a sample, and answers with secrets."""

    options_model = LoginOptions

    async def run(self, sink):
        def receive(data):
            sink.block("neural", np.array([[len(data)]], "i2"), np.array([data[0]]))
            sink.status(Status(firmware="hunter2"))
            line.send(
                f"{self.options.key.get_secret_value()} {self.options.wifi_password}".encode()
            )

        async with self.options.link.open(receive) as line:
            stream = Stream("neural", numbered_channels(1, 1), "int16", 1)
            sink.connected(DeviceClock(1), [stream], reset=False)
            await line.wait()


@pytest.fixture
def port():
    with Silent() as silent:
        yield silent


@pytest.fixture
async def cage(node, port):
    spec = DeviceSpec(id="cage", driver="packets", options=described("cyton", port=port.port))
    await node.handle(m.AddDevice(spec=spec))
    device = node._devices.all["cage"]
    await until(lambda: device.source._session)
    return device


def listing(node, name):
    return node.handle(m.GetPackets(id="cage", listing=name))


async def test_junk_and_packets_are_shown_only_while_watched_and_within_bounds(
    node, cage, port, monkeypatch
):
    port.write(b"unseen")
    await until(lambda: cage.tap.counts["Bytes skipped"] == 6)
    assert cage.tap.observer is None
    assert (await listing(node, "reads")).rows == []

    port.write(b"x" * 2000)
    await until(lambda: cage.tap.counts["Bytes skipped"] == 2006)
    view = await listing(node, "skipped")
    assert (sum(row.size for row in view.rows), view.counts["Bytes skipped"]) == (2000, 2006)
    assert view.rows[0].fields == {"skipped for": "no sync bytes"}
    assert view.rows[0].hex == "78" * min(view.rows[0].size, 512)
    assert "2,006 bytes" in cage.view().warnings[0]

    port.write(b"".join(packets(range(100))))
    await until(lambda: cage.tap.counts["Packets decoded"] == 100)
    view = await listing(node, "packets")
    assert (len(view.rows), view.rows[0].hex) == (rows.MAX_ROWS, packets([99])[0].hex())
    assert view.rows[0].fields == {"counter": "99", "counts": "99 -198 297 -396 495 -594 693 -792"}

    monkeypatch.setattr(service, "LEASE_S", 0.01)
    assert (await listing(node, "skipped")).rows
    await until(lambda: cage.tap.observer is None)
    assert (await listing(node, "skipped")).rows == []


async def test_any_drivers_reads_are_shown_beside_what_it_made_of_them_without_secrets(
    node, port, monkeypatch
):
    monkeypatch.setattr(registry.SOURCES, "load", lambda _: Login)
    link = {"type": "serial", "port": port.port}
    options = {"link": link, "key": "hunter2", "wifi_password": "sesame"}
    await node.handle(m.AddDevice(spec=DeviceSpec(id="cage", driver="login", options=options)))
    await until(lambda: node._devices.all["cage"].state == "connected")
    text = await captured(node, "cage", lambda text: port.write(b"\7") or '"sent"' in text)
    read, sent = (await listing(node, "reads")).rows[-1], (await listing(node, "commands")).rows[0]
    assert read.fields == {
        "neural": f"1 sample from stamp 7: {read.size}",
        "status": "firmware *******",
    }
    assert bytes.fromhex(sent.hex) == b"******* ******"
    secrets = ("hunter2", "sesame", b"hunter2".hex(), b"sesame".hex())
    assert [each for each in secrets if each in text] == []


def problem(text):
    return json.loads(text.splitlines()[-1])["problem"]


async def test_a_capture_that_must_end_early_says_why(node, cage, port, monkeypatch):
    piece = await node.handle(m.StartCapture(id="cage", request=CaptureRequest(duration_s=60)))
    await node.handle(
        m.ChangeDevice(id="cage", changes={"options": cage.spec.options | {"rate_hz": 9}})
    )
    await listing(node, "reads")
    last = await node.handle(m.FetchCapture(id="cage", capture=piece.capture))
    assert (last.is_last, problem(last.lines)) == (True, "The device was changed or deleted.")

    monkeypatch.setattr(capture, "MAX_WAITING_BYTES", 1000)
    text = await captured(node, "cage", lambda _: port.write(b"x" * 600))
    assert problem(text) == "The download fell behind the device."


async def test_a_recording_is_not_interrupted_and_captures_are_few(node, cage, port):
    port.write(b"".join(packets(range(9))))
    await until(lambda: cage.timeline)
    await node.handle(m.KeepRecorded(id="cage"))
    with pytest.raises(Conflict, match="being recorded"):
        await captured(node, "cage", bool, reconnect=True)
    for _ in range(service.MAX_CAPTURES):
        await captured(node, "cage", bool)
    with pytest.raises(Conflict, match="captures are running"):
        await captured(node, "cage", bool)
