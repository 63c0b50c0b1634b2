"""Whatever a file holds, it is read or refused."""

import re
import shutil
import struct
import tomllib
import zlib
from contextlib import suppress

import msgpack
import numpy as np
import pytest
from pydantic_core import to_json

from cagelink import CagelinkError, open_recording
from cagelink.exchange.behaviour.lists import read_list
from cagelink.exchange.behaviour.options import AttachOptions
from cagelink.exchange.behaviour.track import read_track
from cagelink.exchange.behaviour.zones import read_outlines
from cagelink.models.lab import read_lab
from cagelink.store.format.journal import Replayer, StoredEvent, encode
from cagelink.store.format.streams import Tally
from cagelink.store.verify import verify
from tests.fuzz.cases import capped, fuzz
from tests.fuzz.mutation import damaged, damaged_json, damaged_zip, reshaped
from tests.fuzz.samples import WRITERS
from tests.support.docs import examples
from tests.support.import_files import imported
from tests.support.lab_file import LAB
from tests.support.recordings import COMPLETE, batches_of, manifest, sealed
from tests.support.tracker_files import ANYMAZE, DEEPLABCUT, ETHOVISION


@pytest.mark.parametrize("name", WRITERS)
def test_an_import_gives_whole_recordings_or_nothing(tmp_path, name):
    (path := tmp_path / "source" / name).parent.mkdir()
    WRITERS[name](path)
    source, data = path.parent if path.suffix == ".bin" else path, tmp_path / "data"
    options = {"rate_hz": 100} if path.suffix == ".npy" else {}
    content, damage = path.read_bytes(), damaged_zip if name[-3:] in ("zip", "lsx") else damaged
    assert imported(source, data, **options).recordings

    def case(chance):
        shutil.rmtree(data)
        path.write_bytes(damage(content, chance))
        made = []
        try:
            made = [each.path for each in imported(source, data, **options).recordings]
        finally:
            left = {each for each in (data / "recordings").iterdir() if each.name != ".locks"}
            assert left == set(made)
        for each in made:
            try:
                assert verify(each) == []
                assert np.isfinite(open_recording(each).read().rate_hz or 1)
            except CagelinkError as error:
                raise AssertionError(f"it was imported, and cannot be read: {error}") from error

    fuzz(case, 3)


def test_no_length_in_an_intan_header_is_believed(tmp_path):
    WRITERS["a.rhd"](path := tmp_path / "a.rhd")
    content = path.read_bytes()
    texts = [text.encode("utf-16-le") for text in ("Note", "Port A", "A", "A-000", "DIN-00")]
    lengths = (re.finditer(re.escape(struct.pack("<I", len(t)) + t), content) for t in texts)
    places = [found.start() for each in lengths for found in each]
    assert len(places) == 9
    for at in places:
        path.write_bytes(content[:at] + struct.pack("<I", 0xFFFFFF00) + content[at + 4 :])
        with capped(), pytest.raises(CagelinkError, match="damaged within its header") as refusal:
            imported(path, tmp_path / "data")
        assert not isinstance(refusal.value.__cause__, MemoryError)


TABLES = {
    "anymaze": (read_track, ANYMAZE),
    "ethovision": (read_track, ETHOVISION),
    "deeplabcut": (read_track, DEEPLABCUT),
    "codes": (read_list, "Run 4\n\nIR byte;Time (ms)\n0xFF;2250\n7;1500\n"),
    "pulses": (read_list, "Time,State\n0:00:01.5,1\n0:00:01.6,0\n0:00:02.25,1\n"),
    "zones": (read_outlines, "Zone;X;Y\nL;0;0\n;2;0\n;2;1\n;1;1\n;1;2\n;0;2\n"),
}


@pytest.mark.parametrize("name", TABLES)
def test_a_trackers_file(tmp_path, name):
    (reader, text), path = TABLES[name], tmp_path / "table"

    def read(content):
        path.write_bytes(content)
        return reader(path, AttachOptions(frame_rate_hz=25))

    assert read(text.encode())
    encodings = ["utf-8"] * 4 + ["utf-16", "cp1252"]
    fuzz(lambda chance: read(damaged(text.encode(chance.choice(encodings)), chance)), 60)


def test_a_lab_file(tmp_path):
    pages = (
        "guides/modes-and-schedules.md",
        "guides/watching-a-colony.md",
        "guides/closed-loop.md",
        "guides/night-of-stimulation.md",
        "guides/connecting-a-device.md",
        "reference/server.md",
    )
    texts = [LAB, *("\n".join(examples(page, "toml")) for page in pages)]
    as_json = [to_json(tomllib.loads(text)) for text in texts]

    def read(content):
        (tmp_path / "lab").write_bytes(content)
        return read_lab(tmp_path / "lab")

    assert all(read(text.encode()) for text in texts)
    fuzz(lambda chance: read(damaged(chance.choice(texts).encode(), chance)), 100)
    fuzz(lambda chance: read(damaged_json(chance.choice(as_json), chance)), 100)


def test_a_journal_whose_checksums_fit():
    """As one from elsewhere may be. tests/store/test_journal.py has those that do not fit."""
    first, second = batches_of(np.r_[:7, 9:12], 5)
    second.events, second.ending = [StoredEvent.of(5, "marker", {"text": "a"})], COMPLETE
    record, streams = msgpack.unpackb(encode(second, 1)[12:]), manifest().stream_info

    def case(chance):
        payload = msgpack.packb(reshaped(record, chance))
        payload = damaged(payload, chance) if chance.random() < 0.2 else payload
        header = struct.pack("<4sII", b"CLJ1", len(payload), zlib.crc32(payload))
        batch = Replayer(streams, 0).read([encode(first, 0) + header + payload])
        samples = batch.samples["neural"]
        np.testing.assert_array_equal(samples.data[:5], first.samples["neural"].data)
        assert len(samples.data) == len(samples.time) == len(samples.device_time)
        Tally().add(samples.time, samples.breaks)
        for event in batch.events:
            assert list(map(type, vars(event).values())) == [int, str, str]

    fuzz(case, 300)


@pytest.mark.parametrize("group", ["", "streams/neural", "streams/neural/data", "events/kind"])
def test_a_recordings_zarr_json(tmp_path, group):
    batches = batches_of(np.r_[:50, 60:99], 99)
    batches[0].events = [StoredEvent.of(5, "marker", {"text": "a"})]
    path = sealed(tmp_path, batches)
    content = (file := path / group / "zarr.json").read_bytes()

    def case(chance):
        file.write_bytes(damaged_json(content, chance))
        with suppress(CagelinkError):
            verify(path)
        open_recording(path).read(0.01)

    fuzz(case, 8 if group else 30)
