import asyncio
from importlib.metadata import entry_points

import pytest
from numpy.testing import assert_array_equal

from cagelink.engine.acquisition.sink import SourceSink
from cagelink.ipc import messages as m
from cagelink.models.specs import DeviceSpec
from cagelink_drivers import DriverError
from cagelink_drivers.capture.driver import CaptureOptions, CaptureSource
from tests.support.captures import captured, cyton_capture, written
from tests.support.layouts import described
from tests.support.sink import CollectingSink
from tests.support.wire_packets import packets


async def played(path, **changes):
    sink = CollectingSink()
    await CaptureSource(CaptureOptions(path=str(path), changes=changes)).run(sink)
    return sink


@pytest.mark.parametrize(
    ("driver", "reconnect"),
    [
        *((name, True) for name in ("cyton", "electro_optic", "nbs", "osi", "pinnacle")),
        *((name, False) for name in ("nbs", "packets")),
    ],
)
async def test_a_capture_gives_the_same_samples_through_the_same_driver(
    driver, reconnect, node, tmp_path, monkeypatch
):
    live, block = CollectingSink(), SourceSink.block
    monkeypatch.setattr(SourceSink, "block", lambda s, *a: (block(s, *a), live.block(*a)))
    with entry_points(group="cagelink.emulators")[driver].load()() as emulated:
        for name, value in emulated.environment.items():
            monkeypatch.setenv(name, value)
        options = emulated.devices[0 if reconnect else -1]  # the last `nbs` is the stock one
        spec = DeviceSpec(id="cage", driver=driver, options=options)
        await node.handle(m.AddDevice(spec=spec))
        await live.received(1)
        live = CollectingSink()
        text = await captured(
            node,
            "cage",
            lambda text: text.count('"received"') > 15 and len(live._blocks["neural"]) > 15,
            reconnect=reconnect,
        )
        await node.handle(m.RemoveDevice(id="cage"))
    (tmp_path / "capture.jsonl").write_text(text)
    sink = await played(tmp_path / "capture.jsonl")
    counts, stamps = sink.counts(), sink.stamps()
    assert len(stamps) >= 10
    first = live.counts().tobytes().find(counts[:10].tobytes()) // counts[0].nbytes
    shared = min(len(stamps), len(live.stamps()) - first)
    assert shared >= 10
    assert_array_equal(counts[:shared], live.counts()[first:][:shared])
    assert_array_equal(stamps[:shared], live.stamps()[first:][:shared])
    assert (sink.resets[0], sink.capabilities.modes) == (True, ())


async def test_a_file_as_people_save_it_plays_and_its_options_can_be_corrected(tmp_path):
    path = cyton_capture(tmp_path, 0.1)
    clean = await played(path)
    path.write_bytes(b"\xef\xbb\xbf" + path.read_bytes().replace(b"\n", b"\r\n\r\n") + b'{"time')
    samples = described("cyton")["samples"] | {"at": 5, "channels": 2}
    assert_array_equal((await played(path, samples=samples)).counts(), clean.counts()[:, 1:3])
    assert len(clean.stamps()) == 25
    with pytest.raises(DriverError, match=r"refuses the option samples\.at"):
        await played(path, length=9)


async def test_a_capture_that_lacks_the_greeting_says_so(tmp_path, monkeypatch):
    monkeypatch.setattr("cagelink_drivers.pinnacle.link.REPLY_TIMEOUT_S", 0.01)
    reads = [(at_s, "received", b"data") for at_s in (0, 60)]
    with pytest.raises(DriverError, match="Capture again, and connect anew"):
        await played(written(tmp_path / "c", "pinnacle", {"port": "COM3"}, reads))


async def test_a_lost_link_is_played_as_one(tmp_path):
    first, second = (b"".join(packets(numbers)) for numbers in (range(5), range(9, 12)))
    kinds = ("received", first), ("closed", b""), ("opened", b""), ("received", second)
    path = written(tmp_path / "c", "packets", described("cyton"), [(0, *each) for each in kinds])
    sink = await played(path)
    assert (sink.stamps().tolist(), len(sink.resets)) == ([0, 1, 2, 3, 4, 9, 10, 11], 2)


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda text: "root:x:0:0\n", "is not a capture"),
        (lambda text: text.replace('capture":1', 'capture":2'), "that this version reads"),
        (lambda text: text.partition("\n")[0], "holds no bytes"),
        (lambda text: text.replace('"a001', '"zz01'), "Line 3 of"),
        (lambda text: text.replace("0.004", "NaN"), "Line 3 of"),
        (lambda text: text.replace('"packets"', '"toaster"', 1), "no driver 'toaster'"),
        (lambda text: text.replace('"packets"', '"capture"', 1), "capture of a capture"),
    ],
)
async def test_a_bad_file_is_refused_with_the_cause(spoil, words, tmp_path):
    path = cyton_capture(tmp_path, 0.02)
    path.write_text(spoil(path.read_text()))
    with pytest.raises(DriverError, match=words):
        await asyncio.wait_for(played(path), 20)
    with pytest.raises(DriverError, match="There is no file"):
        await played(tmp_path)
