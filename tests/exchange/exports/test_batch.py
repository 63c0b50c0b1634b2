"""A study's export, and the annotations and treatments that every export carries."""

import csv
import json
import shutil
import zipfile
from datetime import timedelta

import edfio
import numpy as np
import pynwb
import pytest
from nwbinspector import Importance, inspect_nwbfile, load_config
from typer.testing import CliRunner

from cagelink import CagelinkError
from cagelink.cli.commands import app
from cagelink.engine.node import Node
from cagelink.ipc import messages as m
from cagelink.store.annotations.hypnogram import store_hypnogram
from cagelink.store.annotations.spans import (
    DetectionRun,
    annotations_of,
    detection,
    store_detections,
)
from cagelink.store.annotations.verdicts import NewVerdict, add_verdict
from cagelink.store.format.manifest import read_manifest, write_manifest
from cagelink.store.format.subject import Subject
from cagelink.store.verify import verify
from cagelink_drivers import Channel
from tests.support.export_recordings import START, exported, recording, stream
from tests.support.import_files import imported

STUDY = {
    "id": "trial",
    "description": "Levetiracetam after kainate.",
    "groups": ["drug"],
    "day_zero": "2025-03-01",
    "experimenters": ["Last, First"],
    "institution": "A university",
    "keywords": ["epilepsy"],
    "electrode_locations": {"frontal": "MOs"},
}
MEMBER = {"study": "trial", "group": "drug"}
LEV = {"drug": "LEV", "amount": 50, "unit": "mg/kg", "route": "i.p."}


async def told(data, *commands):
    node = Node(data)
    await node.start()
    for command in commands:
        await node.handle(command)
    await node.close()


def placed(path, data, key):
    moved = shutil.copytree(path, data / f"recordings/{key}.zarr")
    write_manifest(moved, read_manifest(moved).model_copy(update={"id": key}))
    return moved


@pytest.fixture
async def data(tmp_path, rich):
    """A mouse with every kind of stream and event, and two rats whose ids make one label."""
    data = tmp_path / "data"
    mouse = placed(rich.path, data, "mouse")
    found = [detection("seizure", at_s, at_s + 2, "detector") for at_s in (1, 5, 9)]
    store_detections(mouse, "seizure", found, DetectionRun(detector="detector", examined_s=20))
    accepted = NewVerdict(id="verdict-1", decision="accepted", racine=3, start_s=0.5, stop_s=3)
    add_verdict(mouse, found[0].id, accepted, "ana")
    add_verdict(mouse, found[1].id, NewVerdict(id="verdict-2", decision="rejected"), "ana")
    store_hypnogram(mouse, 0, 4, ["wake", "nrem", "nrem"], {})
    samples = stream(np.zeros((500, 1), np.int16), np.arange(500) / 250, [Channel("a", "uV", 1)])
    events = [(1, "stimulus", {"outcome": "delivered", "stimulus": {"type": "wav"}})]
    for number, name in enumerate(("R 1", "r_1")):
        (folder := tmp_path / f"rat{number}").mkdir()
        placed(recording(folder, samples, events, subject=Subject(id=name)), data, folder.name)
    rats = ({"id": name, "species": "rat", "age_days": 60} for name in ("R 1", "r_1"))
    doses = (LEV | {"time": START + timedelta(seconds=at_s)} for at_s in (-86400, 4))
    await told(
        data,
        m.AddStudy(spec=STUDY),
        *(m.AddSubject(spec=each | MEMBER) for each in (*rats, {"id": "m 7"}, {"id": "absent"})),
        *(m.AddTreatments(spec=dose | {"subjects": ["m 7"]}, by="ana") for dose in doses),
    )
    return data


def export(data, *arguments):
    return CliRunner().invoke(app, ["export", "--data", *map(str, (data, *arguments))])


def test_a_study_is_laid_out_for_dandi_and_passes_its_inspector(data, tmp_path):
    run = export(data, "--study", "trial", "--dandi", out := tmp_path / "dandiset")
    assert run.exit_code == 0, run.exception
    assert run.stderr == "Warning: No recording was found of absent.\n"
    files = sorted(out.rglob("*.*"))
    assert [file.relative_to(out).as_posix() for file in files] == [
        f"sub-{label}/sub-{label}_ses-20250301T225958_ecephys.nwb"
        for label in ("R-1", "m-7", "r-1-2")
    ]
    least = Importance.BEST_PRACTICE_VIOLATION
    for file in files[:2]:
        found = inspect_nwbfile(file, config=load_config("dandi"), importance_threshold=least)
        assert [(each.check_function_name, each.location) for each in found] == []
    with pynwb.NWBHDF5IO(files[1]) as io:
        nwb = io.read()
        assert (nwb.experimenter, nwb.institution) == (("Last, First",), "A university")
        assert json.loads(nwb.data_collection)["study"]["group"] == "drug"
        assert list(nwb.electrodes.location[:2]) == ["MOs", "root"]
        table = nwb.intervals["annotations"].to_dataframe()
        assert list(table.status) == ["accepted", "rejected", "unreviewed"]
        assert (table.start_time[0], table.racine[0], table.reviewers[0]) == (0.5, 3, "ana")
        assert list(nwb.intervals["sleep"].stop_time[:]) == [4, 12]
        assert list(nwb.events["treatments"].timestamp[:]) == [4]
        assert nwb.pharmacology.splitlines() == [
            "2025-02-28T23:59:58+01:00: LEV 50 mg/kg i.p., by ana.",
            "2025-03-02T00:00:02+01:00: LEV 50 mg/kg i.p., by ana.",
        ]


async def test_what_dandi_would_miss_is_listed_before_anything_is_written(data, tmp_path):
    lacking = {"species": "Wistar", "age_days": None}
    await told(data, *(m.ChangeSubject(id=key, changes=lacking) for key in ("R 1", "r_1")))
    refusal = export(data, "--study", "trial", "--dandi", tmp_path / "out").exception
    assert "Give a species in Latin to R 1, r_1. Give an age or a birth date to" in refusal.cause
    assert not (tmp_path / "out").exists()
    with pytest.raises(CagelinkError, match="DANDI requires a species in Latin and an age"):
        exported(data / "recordings/rat0.zarr", tmp_path / "one.nwb", dandi=True)


def test_a_damaged_recording_is_named_and_the_others_are_exported(data, tmp_path):
    for chunk in (data / "recordings/rat0.zarr/streams/neural/data").rglob("*"):
        if chunk.is_file() and chunk.name != "zarr.json":
            chunk.write_bytes(b"damaged")
    asked = "--subject", "R 1", "--subject", "r_1", "--format", "edf", tmp_path / "rats.zip"
    run = export(data, *asked)
    assert (run.exit_code, run.stdout.split("\n")[0]) == (1, "1 recording of 1 subject; 1 left out")
    assert "Error: rat0 is left out. rat0.zarr is damaged." in run.stderr
    names = zipfile.ZipFile(tmp_path / "rats.zip").namelist()
    assert names == ["sub-r-1-2/sub-r-1-2_ses-20250301T225958.edf"]
    assert "exists already" in export(data, *asked).exception.cause


def test_edf_leaves_a_rejected_event_out_and_csv_marks_it(data, tmp_path):
    exported(mouse := data / "recordings/mouse.zarr", tmp_path / "a.edf")
    texts = [each.text for each in edfio.read_edf(tmp_path / "a.edf").annotations]
    assert [text for text in texts if text.startswith(("annotation", "treatment"))] == [
        "annotation/seizure/accepted/racine 3",
        "treatment/LEV 50 mg/kg i.p.",
        "annotation/seizure/unreviewed",
    ]
    exported(mouse, tmp_path / "a.csv", events=True, start_s=2, stop_s=8)
    with (tmp_path / "a.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["status"] or row["drug"]]
    assert [(row["time_s"], row["duration_s"], row["status"], row["by"]) for row in rows] == [
        ("2.0", "1.0", "accepted", ""),
        ("4.0", "0.0", "", "ana"),
        ("5.0", "2.0", "rejected", ""),
    ]


@pytest.mark.parametrize(("part", "annotations"), [({}, 3), ({"stop_s": 8}, 2)])
def test_a_zip_takes_annotations_and_treatments_to_another_lab(data, tmp_path, part, annotations):
    exported(data / "recordings/mouse.zarr", tmp_path / "a.zip", **part)
    (copy,) = imported(tmp_path / "a.zip", tmp_path / "other").recordings
    assert (len(annotations_of(copy.path)), verify(copy.path)) == (annotations, [])
    exported(copy.path, tmp_path / "a.csv", events=True)
    assert "treatment/LEV 50 mg/kg i.p." in (tmp_path / "a.csv").read_text()


def test_a_recording_alone_has_the_treatments_as_they_were_last_logged(tmp_path):
    def entry(key, action, at_s, **more):
        given = {"id": key, "subject": "R1", "time": (START + timedelta(seconds=at_s)).isoformat()}
        return 1.5, "treatment", LEV | given | {"by": "ana", "notes": "", "action": action} | more

    events = [entry("a", "logged", 1), entry("b", "logged", 1), entry("b", "deleted", 1)]
    events += [entry("a", "corrected", 0.5, amount=5), entry("c", "logged", 1, subject="R2")]
    samples = stream(np.zeros((500, 1), np.int16), np.arange(500) / 250)
    path = recording(tmp_path, samples, events, subject=Subject(id="R1"))
    exported(path, tmp_path / "a.csv", events=True)
    (row,) = (tmp_path / "a.csv").read_text().splitlines()[1:]
    assert row.startswith("0.5,treatment,treatment/LEV 5 mg/kg i.p.,")
