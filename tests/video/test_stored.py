"""Video in recordings: what a crash leaves, checks, retention, and taking it in and out."""

import errno
import hashlib
import os
import shutil
import zipfile
from datetime import timedelta

import av
import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from pynwb import NWBHDF5IO
from typer.testing import CliRunner

from cagelink.cli.commands import app
from cagelink.errors import CagelinkError, Conflict, Invalid, NotFound
from cagelink.models.cameras import CameraSpec
from cagelink.models.specs import validated
from cagelink.store.catalogue import Catalogue
from cagelink.store.format.video import FRAME, segments_of
from cagelink.store.verify import verify
from cagelink.store.video import retention, writer
from cagelink.store.video.reading import covered_us, stretches
from cagelink.store.video.sealing import seal_video, video_faults
from cagelink.video.simulated import HEIGHT, WIDTH
from tests.support.archive_rooms import Room
from tests.support.cameras import film, numbers_in, video_file
from tests.support.subject_recordings import START, detect, record


def verb(*words):
    return CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False).stdout


def number_at(path, at_s, *more):
    verb(
        "frame", path, out := path.parent.parent / "still.png", "--at-s", at_s, "--overwrite", *more
    )
    return numbers_in(out)[0]


@pytest.fixture(autouse=True)
def short_segments(monkeypatch):
    monkeypatch.setattr(writer, "_SEGMENT_US", 4_000_000)


@pytest.fixture
def filmed(tmp_path):
    """Its camera was lost from 9 to 13 s."""
    path = record(tmp_path, "rat", 0, 16)
    film({path: 0}, 0, 9)
    film({path: 0}, 13, 16)
    return path


def test_each_moment_has_its_frame_and_a_gap_has_none(filmed, tmp_path):
    assert [number_at(filmed, s) for s in (0, 3.99, 4, 8.95, 13.25)] == [0, 39, 40, 89, 132]
    with pytest.raises(NotFound, match=r"from 0\.0 to 8\.9 s, 13\.0 to 15\.9 s"):
        number_at(filmed, 9.5)
    verb("clip", filmed, out := tmp_path / "a.mp4", "--start-s", 3.5, "--stop-s", 13.3)
    assert numbers_in(out) == [*range(30, 90), 130, 131, 132]
    with av.open(str(out)) as clip:
        assert clip.duration / 1e6 == pytest.approx(10.3, abs=0.01)
    with pytest.raises(Conflict, match="exists already"):
        verb("clip", filmed, out, "--start-s", 1, "--stop-s", 2)
    for wrong in (("--start-s", 10, "--stop-s", 11), ("--start-s", "nan", "--stop-s", 1)):
        with pytest.raises(CagelinkError, match=r"has no video from|is no time"):
            verb("clip", filmed, tmp_path / "b.mp4", *wrong)
    assert not list(tmp_path.glob("b.mp4")) + list(tmp_path.glob(".cagelink*"))


@settings(max_examples=15, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(mp4_share=st.floats(0, 1), table_share=st.floats(0, 1))
def test_files_cut_anywhere_keep_every_whole_frame(tmp_path_factory, mp4_share, table_share):
    path = record(tmp_path_factory.mktemp("cut"), "rat", 0, 2)
    film({path: 0}, 0, 1.5, seal=False)
    (segment,) = segments_of(path, "top")
    ends = segment.frames()["offset"] + segment.frames()["size"]
    os.truncate(segment.mp4, size := round(mp4_share * ends[-1]))
    os.truncate(segment.table, table_size := round(table_share * 15 * FRAME.itemsize))
    whole = min((ends <= size).sum(), table_size // FRAME.itemsize)
    seal_video(path)
    assert list(video_faults(path)) == []
    assert (numbers_in(segment.mp4) if segment.mp4.exists() else []) == list(range(whole))


@pytest.mark.parametrize("damage", ["picture", "time", "cut", "missing"])
def test_verify_finds_damage(filmed, damage):
    assert verify(filmed) == []
    segment = segments_of(filmed, "top")[1]
    if damage == "cut":
        os.truncate(segment.table, 10 * FRAME.itemsize)
    elif damage == "missing":
        segment.remove()
    else:
        file = segment.mp4 if damage == "picture" else segment.table
        content = bytearray(file.read_bytes())
        content[-FRAME.itemsize] ^= 1
        file.write_bytes(content)
    (fault,) = verify(filmed)
    assert fault.startswith("video/top/at_4000000us")


@pytest.mark.parametrize("has_links", [True, False])
def test_recordings_share_segments_and_outlast_each_other(tmp_path, monkeypatch, has_links):
    def refuse(*_):
        raise OSError(errno.EPERM, "Operation not permitted")

    if not has_links:
        monkeypatch.setattr(os, "link", refuse)
    first, second = record(tmp_path, "rat", 0, 5.5), record(tmp_path, "rat", 5.5, 10)
    film({first: 0, second: 5.5}, 0, 10)
    sizes = sum(file.stat().st_size for file in tmp_path.glob("*/*.zarr/video/top/*"))
    used = retention.used_bytes(retention.camera_folders(first.parent))["top"]
    assert (used < sizes) == has_links
    assert number_at(first, 5.45) == 54
    Catalogue(tmp_path).delete(first.stem)
    assert ([number_at(second, s) for s in (0, 4.45)], verify(second)) == ([55, 99], [])


def test_retention_waits_for_the_review_and_keeps_the_minutes_around_what_counts(tmp_path):
    path = record(tmp_path, "rat", 0, 60, rate_hz=10)
    film({path: 0}, 0, 60, rate_hz=2)

    def kept_s(days=0):
        retention.thin(path, "top", 3 / 60, days)
        return [(start / 1e6, stop / 1e6) for start, stop in covered_us(path, "top")]

    assert kept_s() == [(0, 59.5)]  # no detector has searched it
    detect(path, (21, 23, "accepted"), (41, 42, None))
    assert kept_s() == [(0, 59.5)]
    detect(path, (21, 23, "accepted"))
    detect(path, (21, 23, "accepted"), (41, 42, "rejected"))
    assert kept_s(days=36_500) == [(0, 59.5)]
    assert kept_s() == [(0, 3.5), (16, 27.5), (56, 59.5)]
    assert verify(path) == []


@pytest.mark.parametrize(
    ("name", "codec", "options"),
    [
        ("a.mkv", "libx264", {"bf": "0", "g": "10"}),
        ("b.mp4", "libx264", {}),
        ("c.avi", "mpeg4", {}),
    ],
)
def test_a_file_is_attached_by_its_start_and_cut_to_the_recording(tmp_path, name, codec, options):
    path, file = record(tmp_path, "rat", 0, 6), video_file(tmp_path / name, 100, codec, **options)
    before = hashlib.sha256(file.read_bytes()).digest()
    in_paris = (START + timedelta(hours=1, seconds=-2.5)).replace(tzinfo=None).isoformat()
    verb("attach-video", path, file, "--start", in_paris)
    assert [number_at(path, s) for s in (0.05, 5.55)] == [25, 80]
    assert covered_us(path, "file") == [(-500_000, 5_900_000)]
    with pytest.raises(Conflict, match="has video from"):
        verb("attach-video", path, file, "--start", in_paris)
    with pytest.raises(Invalid, match="lies outside the recording"):
        verb("attach-video", path, file, "--start-s", 3600, "--camera", "side")
    assert (verify(path), hashlib.sha256(file.read_bytes()).digest()) == ([], before)
    assert not list(path.parent.glob("*.draft"))


def test_what_is_no_video_is_refused_and_a_playlist_is_not_followed(tmp_path):
    path = record(tmp_path, "rat", 0, 6)
    video_file(tmp_path / "other.mkv", 10)
    (tmp_path / "list.mp4").write_text("ffconcat version 1.0\nfile other.mkv\n")
    (tmp_path / "empty.mp4").touch()
    for name in ("list.mp4", "empty.mp4", "missing.mp4"):
        with pytest.raises(Invalid, match="cannot be read"):
            verb("attach-video", path, tmp_path / name, "--start-s", 0)


def test_the_archive_gives_video_back_that_came_after_its_first_copy(tmp_path):
    (tmp_path / "share").mkdir()
    room = Room(tmp_path / "data", destination=str(tmp_path / "share"))
    room.round(prepare=True)
    film({room.path: 0}, 0, 2)
    room.round()
    room.restored_to(tmp_path / "back")
    restored = Catalogue(tmp_path / "back").find("test")
    assert (number_at(restored, 1.55), verify(restored)) == (15, [])


def test_exports_leave_video_out_unless_asked(filmed, tmp_path):
    for name, flags in (("plain.zip", []), ("with.zip", ["--video"])):
        verb("export", filmed, tmp_path / name, *flags)
        with zipfile.ZipFile(tmp_path / name) as archive:
            assert any(each.startswith("video/") for each in archive.namelist()) == bool(flags)
    shutil.unpack_archive(tmp_path / "with.zip", copy := tmp_path / "else" / filmed.name)
    assert (verify(copy), number_at(copy, 14)) == ([], 140)

    verb("export", filmed, tmp_path / "a.nwb", "--video", "--start-s", 8)
    with NWBHDF5IO(tmp_path / "a.nwb") as file:
        series = file.read().acquisition["video_top"]
        numbers = numbers_in(tmp_path / series.external_file[0])
        assert numbers == [*range(80, 90), *range(130, 160)]
        np.testing.assert_allclose(series.timestamps[:], np.array(numbers) / 10)
    with pytest.raises(Invalid, match="as NWB or as a zip"):
        verb("export", filmed, tmp_path / "a.edf", "--video")


@pytest.mark.parametrize("delay_s", [0.13, None])
def test_the_delay_is_measured_from_a_light_in_view(tmp_path, delay_s):
    random = np.random.default_rng(1)
    onsets_s = 1 + 2.2 * np.arange(10) + random.uniform(0, 0.1, 10)
    details = {"outcome": "delivered", "output": "led"}
    path = record(tmp_path, "rat", 0, 24, events=[(s, "stimulus", details) for s in onsets_s])

    def draw(number):
        grey = np.full((HEIGHT, WIDTH), 60, np.uint8)
        grey[100:140, (left := 7 * number % 280) : left + 40] = 250  # a white animal
        since_s = number / 10 - onsets_s - (delay_s or 99)
        grey[10:20, 300:310] = 200 if ((since_s >= 0) & (since_s < 0.5)).any() else 60
        return av.VideoFrame.from_ndarray(grey, format="gray")

    film({path: 0}, 0, 24, draw=draw)
    if delay_s is None:
        with pytest.raises(Invalid, match="No part of the picture lights up"):
            verb("camera-delay", path)
    else:
        late_ms = float(verb("camera-delay", path).split("Add ")[1].split()[0])
        assert late_ms == pytest.approx(1e3 * delay_s, abs=25)


def test_a_piece_is_read_from_key_frame_to_key_frame(filmed):
    (piece, *_) = stretches(filmed, "top", 1_250_000, 10**9, 1_000_000)
    assert numbers_in(piece.header + piece.fragments) == list(range(10, 30))
    assert piece.stop_us == 3_000_000


@pytest.mark.parametrize(
    "url",
    [
        *("file:/some/file.mp4", "/some/file.mp4", "http://127.0.0.1/a.m3u8", "concat:a|b"),
        *("/dev/video0/../null", "/dev/v4l/by-id/..", "rtsp://", "usb:a:audio=b"),
        *("rtsp://lab:hush/hush@127.0.0.1/a", "rtsp://lab:hush#x@127.0.0.1", "rtsp://a\r\nhush"),
    ],
)
def test_only_a_cameras_address_is_taken_and_no_refusal_quotes_it(url):
    with pytest.raises(Invalid, match="A camera's address is") as refusal:
        validated(CameraSpec, {"id": "top", "url": url, "devices": ["a"]})
    assert "hush" not in str(refusal.value)
