import json
import random
import shutil
import sqlite3
import subprocess
import sys
from datetime import UTC, datetime, timedelta

import pytest

from cagelink.store.catalogue import Catalogue
from cagelink.store.format.manifest import read_manifest, write_manifest
from cagelink.store.format.streams import Tally
from cagelink.store.format.subject import Subject
from cagelink.store.index import refresh, rows
from cagelink.store.index.recordings import Filter, Index, index_of, recordings_of
from tests.support.recordings import manifest

START = datetime(2026, 3, 1, tzinfo=UTC)


def add(data, name, hour=0, subject="R1", study=None, **more):
    """A finished hour, as far as its manifest goes."""
    described = manifest(name).model_copy(
        update={
            "state": "complete",
            "start_time": START + timedelta(hours=hour),
            "time_zone": "UTC",
            "subject": subject and Subject(id=subject, study=study),
            "tallies": {"neural": Tally(samples=3_600_000, last_us=3_599_999_000)},
            **more,
        }
    )
    path = data / "recordings" / f"{name}.zarr"
    path.mkdir(parents=True)
    group = {"attributes": described.model_dump(mode="json")}
    (path / "zarr.json").write_text(json.dumps(group))
    return path


def listed(data, search="", **wanted):
    return index_of(data).page(Filter(search, **wanted), 0, 100)


def ids(found):
    return [each.id for each in found]


def test_a_subjects_recordings_come_in_order_of_time_and_within_a_span(tmp_path):
    for name, hour in (("c", 0), ("a", 2), ("b", 1)):
        add(tmp_path, name, hour)
    add(tmp_path, "other", 1, "R2")
    add(tmp_path, "running", -5, "R2", state="recording")
    found = recordings_of(tmp_path, ["R1"])
    assert ids(found) == ["c", "b", "a"]
    assert (found[1].start_time, found[1].end_time) == (found[0].end_time, found[2].start_time)
    span = START + timedelta(hours=1), START + timedelta(hours=2)
    assert ids(recordings_of(tmp_path, ["R1", "R2"], *span)) == ["running", "b", "other"]


def test_duplicates_are_left_out_for_as_long_as_the_whole_is_there(tmp_path):
    add(tmp_path, "live"), add(tmp_path, "card")
    merged = add(tmp_path, "merged", merged_from=["live", "card"])
    shutil.copytree(add(tmp_path, "next", 1), merged.with_name("next-copy.zarr"))
    assert ids(recordings_of(tmp_path, ["R1"])) == ["merged", "next"]
    shutil.rmtree(merged)
    assert ids(recordings_of(tmp_path, ["R1"])) == ["card", "live", "next"]


def test_a_study_has_the_recordings_that_name_it_and_its_members_that_name_none(tmp_path):
    add(tmp_path, "named", 0, "R1", "trial"), add(tmp_path, "older", 1, "R2")
    add(tmp_path, "earlier-study", 2, "R2", "pilot"), add(tmp_path, "stranger", 3, "R3")
    assert listed(tmp_path, study="trial", members=["R2"]) == ["older", "named"]
    assert listed(tmp_path, "nam", study="trial", members=["R2"]) == ["named"]
    assert index_of(tmp_path).subjects_of_study("pilot") == ["R2"]
    latest = {"R1": "named", "R2": "earlier-study", "R3": "stranger"}
    assert index_of(tmp_path).latest_of_each("subject") == latest


def test_any_page_of_any_search_equals_a_plain_scan(tmp_path):
    chance, letters, texts = random.Random(0), "abßİ\"*%_-'é鼠\0", {}
    for number in range(60):
        notes = " ".join("".join(chance.choices(letters, k=5)) for _ in range(3))
        add(tmp_path, f"r{number}", number, None, notes=notes)
        texts[f"r{number}"] = f"r{number} {(START + timedelta(hours=number)).date()} {notes}"
    for _ in range(300):
        states = dict.fromkeys(chance.sample(sorted(texts), chance.randrange(8)), "sealing")
        words = ["".join(chance.choices(letters, k=chance.randint(1, 3))) for _ in range(2)]
        words = chance.sample([*words, "seal", "PLETE", "03-02", "r1"], chance.randrange(3))
        expected = [
            key
            for key, text in reversed(texts.items())
            if all(
                w.casefold() in f"{states.get(key, 'complete')} {text}".casefold() for w in words
            )
        ]
        offset, limit = chance.choice([0, 1, 5, 20, 58, 70]), chance.randint(1, 30)
        found = index_of(tmp_path).page(Filter(" ".join(words)), offset, limit, states)
        assert found == expected[offset:][:limit], words


def test_a_folder_that_is_copied_in_file_by_file_is_found_once_it_is_whole(tmp_path):
    content = (add(tmp_path / "elsewhere", "new") / "zarr.json").read_bytes()
    add(tmp_path, "old", 5, "R2")
    (path := tmp_path / "recordings/new.zarr").mkdir()
    assert listed(tmp_path) == ["new", "old"]
    (path / "zarr.json").write_bytes(content[:100])
    assert listed(tmp_path, "failed") == ["new"]
    (path / "zarr.json").write_bytes(content)
    assert ids(recordings_of(tmp_path, ["R1"])) == ["new"]
    path.rename(tmp_path / "gone")
    assert listed(tmp_path) == ["old"]


def test_a_change_by_another_process_is_seen_at_once(tmp_path):
    add(tmp_path, "a")
    assert listed(tmp_path, "limping") == []
    code = "import sys, pathlib; from cagelink.store.catalogue import Catalogue; "
    code += "Catalogue(pathlib.Path(sys.argv[1])).set_notes('a', 'Limping')"
    subprocess.run([sys.executable, "-c", code, tmp_path], check=True)
    assert listed(tmp_path, "limping") == ["a"]


def test_an_edit_by_hand_is_found_by_the_sweep_or_when_its_row_is_returned(tmp_path):
    files = [add(tmp_path, name) / "zarr.json" for name in "ab"]
    assert len(listed(tmp_path)) == 2
    files[0].write_text(files[0].read_text().replace("R1", "R22"))
    assert ids(recordings_of(tmp_path, ["R1"])) == ["b"]
    files[1].write_text(files[1].read_text().replace("R1", "R333"))
    index_of(tmp_path).sweep_a_little()
    assert ids(recordings_of(tmp_path, ["R333"])) == ["b"]


def test_a_settled_page_looks_only_at_its_own_recordings(tmp_path, monkeypatch):
    for number in range(30):
        add(tmp_path, f"r{number}", number)
    monkeypatch.setattr(refresh, "_FINE_TICK_S", -1)
    monkeypatch.setattr(refresh, "_COARSE_TICK_S", -1)
    listed(tmp_path)
    looked, stamp = [], rows.file_stamp
    monkeypatch.setattr(rows, "file_stamp", lambda file: looked.append(file) or stamp(file))
    monkeypatch.setattr(refresh.os, "scandir", None)
    assert Index(tmp_path).page(Filter("r2"), 0, 2) == ["r29", "r28"]
    assert len(looked) == 2


@pytest.mark.parametrize("harm", ["deleted", "overwritten", "cut", "table dropped", "a file"])
def test_a_harmed_index_gives_the_same_answers(tmp_path, harm):
    path = add(tmp_path, "a")
    listed(tmp_path)
    file = index_of(tmp_path).file.path
    if harm in ("deleted", "a file"):
        shutil.rmtree(file.parent)
    if harm == "a file":
        file.parent.touch()
    elif harm == "overwritten":
        file.write_bytes(b"not a database" * 1000)
    elif harm == "cut":
        file.write_bytes(file.read_bytes()[:9000])
    elif harm == "table dropped":
        sqlite3.connect(file).executescript("DROP TABLE recordings").connection.close()
    write_manifest(path, read_manifest(path).model_copy(update={"notes": "limping"}))
    add(tmp_path, "b", 1)
    assert listed(tmp_path) == ["b", "a"]
    assert listed(tmp_path, "limping") == ["a"]


def test_a_folder_that_cannot_be_written_is_read_and_followed(tmp_path, monkeypatch):
    add(tmp_path, "a")
    listed(tmp_path)
    connect, before = sqlite3.connect, index_of(tmp_path).file.path.read_bytes()

    def read_only(target, *more, **named):  # permissions do not hold for root
        if target == index_of(tmp_path).file.path:
            return connect(f"{target.as_uri()}?mode=ro", *more, **named, uri=True)
        return connect(target, *more, **named)

    monkeypatch.setattr(sqlite3, "connect", read_only)
    add(tmp_path, "b", 1)
    assert listed(tmp_path) == ["b", "a"]
    Catalogue(tmp_path).set_notes("a", "limping")
    assert listed(tmp_path, "limping") == ["a"]
    assert index_of(tmp_path).file.path.read_bytes() == before


def test_a_folder_without_recordings_is_left_as_it_is(tmp_path):
    assert recordings_of(tmp_path, ["R1"]) == []
    assert list(tmp_path.iterdir()) == []


def test_no_page_of_the_file_can_be_lost_unnoticed(tmp_path):
    for number in range(40):
        add(tmp_path, f"r{number}", number, notes=f"note {number}" * 20)

    def answers():
        return listed(tmp_path), listed(tmp_path, "r1 note"), ids(recordings_of(tmp_path, ["R1"]))

    expected, file = answers(), index_of(tmp_path).file.path
    whole = file.read_bytes()
    for at in range(0, len(whole), 4096):
        file.write_bytes(whole[:at] + bytes(4096) + whole[at + 4096 :])
        assert answers() == expected, at
