"""A run is split between a card and a lossy radio; merging must give back their union."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cagelink import CagelinkError, open_recording
from cagelink.exchange.backfill import matching
from cagelink.exchange.backfill.frames import Comparison
from cagelink.exchange.backfill.interleave import Interleaver
from cagelink.exchange.backfill.merging import backfill, required_backfill
from cagelink.exchange.imports.drafts import drafting
from cagelink.exchange.imports.importer import import_path
from cagelink.exchange.imports.request import Request
from cagelink.offline.importing import fill_gaps
from cagelink.store.annotations.notes import add_note
from cagelink.store.annotations.spans import annotations_of
from cagelink.store.annotations.verdicts import NewAnnotation, add_annotation
from cagelink.store.catalogue import Catalogue
from cagelink.store.format.journal import Samples, StoredEvent
from cagelink.store.format.manifest import DeviceInfo
from cagelink.store.format.streams import StreamInfo
from cagelink.store.verify import verify
from cagelink.store.video.reading import covered_us
from cagelink_drivers import DeviceClock, Stream
from cagelink_drivers.cyton.codec import CLOCK as CYTON_CLOCK
from cagelink_drivers.cyton.codec import Board
from cagelink_drivers.nbs.codec import true_rate_hz
from tests.support.cameras import film
from tests.support.logger_frames import DRIFT, STOCK, heard, live, run
from tests.support.recordings import plain


@pytest.fixture
def folder(tmp_path):
    catalogue = Catalogue(tmp_path)
    catalogue.folder.mkdir()
    return Request(catalogue)


def card(folder, frames, name="session_1"):
    session = folder.catalogue.folder.parent / name
    session.mkdir()
    frames.tofile(session / "data_0.bin")
    return import_path(session, folder)


def contents(path):
    return {file: file.read_bytes() for file in path.rglob("*") if file.is_file()}


@pytest.mark.parametrize("landmarks", [2**20, 300])
def test_a_card_finds_its_recording_and_fills_it(folder, monkeypatch, landmarks):
    monkeypatch.setattr(matching, "MAX_LANDMARKS", landmarks)
    frames, numbers = run(6000), np.arange(6000)
    on_card = numbers[(numbers < 5500) & ((numbers < 2000) | (numbers >= 2128))]
    by_radio = numbers[(numbers >= 700) & (numbers % 7 > 1) & ((numbers < 2050) | (numbers > 2900))]
    heard(folder, run(6000, seed=1))  # the same stamps, and another run
    stimulus = StoredEvent.of(4_000_000, "stimulus", {"outcome": "delivered"})
    ours = heard(folder, frames[by_radio], events=[stimulus])
    add_note(ours.path, 2, "grooming")
    imported = card(folder, frames[on_card])
    before = contents(ours.path), contents(imported.recordings[0].path)

    (merged,) = fill_gaps(imported, folder)

    union, stored = np.union1d(on_card, by_radio), plain(merged.path)
    np.testing.assert_array_equal(stored["data"], frames["counts"][union])
    np.testing.assert_array_equal(stored["device_time"], frames["ms"][union])
    np.testing.assert_array_equal(
        stored["time"][np.isin(union, by_radio)], plain(ours.path)["time"]
    )
    true_us = (frames["ms"][union].astype(int) - frames["ms"][by_radio[0]]) * 1000 * DRIFT
    np.testing.assert_allclose(stored["time"], true_us, atol=150)
    after_loss = np.flatnonzero(np.diff(union) > 1) + 1
    np.testing.assert_array_equal(stored["gaps"][:, 1], stored["time"][after_loss])
    recording = open_recording(merged.path)
    assert [(e.time_s, e.kind) for e in recording.events()] == [(2, "note"), (4, "stimulus")]
    assert recording.attrs["merged_from"] == [ours.id, imported.recordings[0].id]
    assert recording.start_time == open_recording(ours.path).start_time
    assert verify(merged.path) == []
    assert before == (contents(ours.path), contents(imported.recordings[0].path))
    assert [(one.id, one.existing) for one in fill_gaps(imported, folder)] == [(merged.id, True)]


def test_verdicts_and_video_follow_a_recording_into_its_merge(folder):
    frames = run(3000)
    ours = heard(folder, frames[np.arange(3000) % 7 > 1])
    add_annotation(ours.path, NewAnnotation(start_s=1, stop_s=2, racine=4), "ada")
    film({ours.path: 0}, 0, 1)
    (merged,) = backfill(card(folder, frames).recordings[0].id, folder, None).recordings
    assert annotations_of(merged.path) == annotations_of(ours.path) != []
    assert (covered_us(merged.path, "top"), verify(merged.path)) == ([(0, 900_000)], [])


def test_equal_stamps_and_flat_signals_prove_nothing(folder):
    frames, other = run(2000), run(2000, seed=1)
    frames["counts"][:1500] = other["counts"][:1500] = 32767
    heard(folder, other)
    with pytest.raises(CagelinkError, match="No live recording holds any of the frames"):
        required_backfill(card(folder, frames).recordings[0].id, folder, None)
    assert len(folder.catalogue.manifests()) == 2


def test_runs_that_agree_only_in_part_are_not_merged(folder):
    frames, other = run(2000), run(2000, seed=1)
    other[:500] = frames[:500]
    heard(folder, other)
    imported = card(folder, frames)
    assert fill_gaps(imported, folder) == []
    assert "differ in" in imported.warnings[-1]
    assert len(folder.catalogue.manifests()) == 2


def test_two_recordings_of_the_same_frames_need_a_choice(folder):
    frames = run(1000)
    _, second = heard(folder, frames[::2]), heard(folder, frames[::3])
    key = card(folder, frames).recordings[0].id
    with pytest.raises(CagelinkError, match="both hold the same frames"):
        backfill(key, folder)
    (merged,) = backfill(key, folder, second.id).recordings
    assert open_recording(merged.path).attrs["merged_from"] == [second.id, key]


@pytest.mark.parametrize("first_named", [None, 0, 1])
def test_a_card_is_shared_out_across_a_restart_and_a_wrap_of_the_stamps(folder, first_named):
    frames = run(3000, first_ms=2**32 - 6000)
    parts = heard(folder, frames[100:1000:2]), heard(folder, frames[2000:2800:2])
    imported = card(folder, frames)
    if first_named is not None:
        backfill(imported.recordings[0].id, folder, parts[first_named].id)
    merged = fill_gaps(imported, folder)[:: -1 if first_named else 1]
    assert [open_recording(one.path).attrs["merged_from"][0] for one in merged] == [
        part.id for part in parts
    ]
    first, second = (plain(one.path)["data"] for one in merged)
    np.testing.assert_array_equal(first, frames["counts"][:2000])
    np.testing.assert_array_equal(second, frames["counts"][2000:])


def test_numbered_samples_behind_a_montage_take_two_cards_in_turn(folder):
    frames, numbers = run(9000, 750), np.arange(9000)
    frames["ms"] += np.random.default_rng(2).integers(0, 2, 9000).astype(np.uint32)
    order = [4, 0, 9]
    channels = tuple(
        replace(STOCK.channels[n], name=f"site{n}", source=f"ch{n + 1}", scale=0.39) for n in order
    )
    stream = Stream("neural", channels, "int16", 750, 1)
    info = StreamInfo.describe(stream, DeviceClock(true_rate_hz(750)))
    by_radio = numbers[numbers % 100 < 60]
    live(folder, frames["counts"][by_radio][:, order], by_radio, info)
    fill_gaps(card(folder, frames[:4000]), folder)
    (merged,) = fill_gaps(card(folder, frames[4000:], "session_2"), folder)
    stored = plain(merged.path)
    np.testing.assert_array_equal(stored["data"], frames["counts"][:, order])
    np.testing.assert_allclose(stored["time"], numbers * 1e6 / info.tick_hz * DRIFT, atol=2000)
    assert not len(stored["gaps"])
    assert open_recording(merged.path).read().channels == channels


def test_a_cytons_file_that_began_in_the_middle_is_found_with_its_accelerometer(folder, tmp_path):
    rng, numbers = np.random.default_rng(3), np.arange(4000)
    counts, motion = rng.integers(-(2**23), 2**23, (4000, 8)), rng.integers(1, 900, (4000, 3))
    rows = (
        [f"{n % 256:02X}", *(f"{c % 2**24:06X}" for c in counts[n])]
        + [f"{a:04X}" for a in motion[n] if not n % 10]
        for n in numbers[1500:]
    )
    (tmp_path / "OBCI_01.TXT").write_text("".join(",".join(row) + "\n" for row in rows))
    neural, accel = Board(daisy=False, firmware="v3").streams(24, range(1, 9))
    infos = {each.name: StreamInfo.describe(each, CYTON_CLOCK) for each in (neural, accel)}
    by_radio = numbers[(numbers < 2000) | (numbers % 400 > 100)][:-300]
    with drafting(tmp_path, folder) as drafts:
        device = DeviceInfo(id="cage", driver="cyton", options={})
        draft = drafts.begin("live", device, infos, None)
        for name, data, kept in (
            ("neural", counts.astype(np.int32), by_radio),
            ("accel", motion.astype(np.int16), by_radio[by_radio % 10 == 0]),
        ):
            breaks = np.flatnonzero(np.diff(kept) > 20) + 1
            drafts.append(draft, Samples(data[kept], kept * 4000, kept + 77, breaks), name)
        drafts.publish(reason="Stopped.")

    (merged,) = fill_gaps(import_path(tmp_path / "OBCI_01.TXT", folder), folder)
    np.testing.assert_array_equal(plain(merged.path)["data"], counts)
    np.testing.assert_array_equal(plain(merged.path)["time"], numbers * 4000)
    np.testing.assert_array_equal(plain(merged.path, "accel")["data"], motion[::10])


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.integers(0, 999), st.sampled_from([100, 500, 1000]), st.integers(5, 300), st.floats(0, 1))
def test_weaving_gives_each_frame_once_however_the_blocks_fall(seed, rate_hz, length, loss):
    rng, frames = np.random.default_rng(seed), run(600, rate_hz, seed)
    frames["counts"][200:260] = 0
    on_card = np.flatnonzero(np.repeat(rng.random(30) > 0.2, 20))
    by_radio = np.union1d(np.flatnonzero(rng.random(600) > loss), on_card[[3, -3]])
    ticks = frames["ms"].astype(np.int64)

    def blocks(rows, length):
        whole = Samples(frames["counts"][rows], ticks[rows] * 1000, ticks[rows], rows[:0])
        return (whole.rows(at, at + length) for at in range(0, len(rows), length))

    shared = ticks[on_card[[3, -3]]]
    comparison = Comparison.of(STOCK, STOCK)
    alignment = matching.Alignment(comparison, shared, shared, shared * 1000, 1000, 1000)
    interleaver = Interleaver(alignment, STOCK, true_rate_hz(rate_hz))
    woven = Samples.join(
        list(interleaver.interleave(blocks(on_card, length), blocks(by_radio, 47), STOCK))
    )
    union = np.union1d(on_card, by_radio)
    np.testing.assert_array_equal(woven.data, frames["counts"][union])
    np.testing.assert_array_equal(woven.time, ticks[union] * 1000)
