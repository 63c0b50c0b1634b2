"""Subjects from a spreadsheet, and the subject of a recording, through a real server."""

import json
import zipfile

import pytest

from cagelink import open_recording
from cagelink.store.verify import verify
from tests.support.databases import RELEASES
from tests.support.osi_telemetry import archive, stream, transmitter
from tests.support.server import TOKEN, cagelink

SHEET = b"Animal ID;Group;DOB\nR01;vehicle;01/02/2023\nR02;drug;03/02/2023\n"


def uploaded(server, name, content):
    upload = server.post("/uploads")["id"]
    server.call("PUT", f"/uploads/{upload}/{name}", content=content)
    return upload


@pytest.fixture(scope="module")
def trial(server, tmp_path_factory):
    file = tmp_path_factory.mktemp("sheet") / "rats #1.csv"
    file.write_bytes(SHEET)
    verb = "import-subjects", file, "--url", server.url, "--study", "trial"
    refused = cagelink(*verb, CAGELINK_TOKEN=TOKEN)
    assert refused.stderr.startswith("Error: --date-order: Line 2 of rats #1.csv: in 01/02/2023")
    done = cagelink(*verb, "--date-order", "day_first", CAGELINK_TOKEN=TOKEN)
    assert done.stdout.endswith("2 new, 0 changed, 0 unchanged.\n")


def test_only_what_the_preview_showed_is_saved_and_only_once(server, trial):
    sheet = uploaded(server, "more.csv", b"ID,Cage,Group\nS1,A,sham\n")
    asked = {"upload": sheet, "study": "pilot"}
    preview = server.post("/subject-imports", **asked, dry_run=True)
    assert preview["studies"] == [{"id": "pilot", "is_new": True, "new_groups": ["sham"]}]
    assert server.get("/subjects", study="pilot") == []
    server.post("/subjects", id="S1", cage="B")
    stale = server.http.post("/subject-imports", json=asked | {"revision": preview["revision"]})
    assert stale.status_code == 412
    outcomes = [server.post("/subject-imports", **asked) for _ in range(2)]
    assert [each["subjects"][0]["action"] for each in outcomes] == ["change", "keep"]
    assert [(s["cage"], s["group"]) for s in server.get("/subjects", study="pilot")] == [
        ("A", "sham")
    ]


def test_a_studys_parameters_are_checked_as_its_analysis_would(server):
    reply = server.http.post("/studies", json={"id": "x", "parameters": {"seizures": {"no": 1}}})
    assert (reply.status_code, reply.json()["field"]) == (422, "parameters.seizures.no")


def test_each_rat_of_an_ndf_takes_its_record_and_its_study(server, trial):
    two = archive(stream(transmitter(7, 4), transmitter(8, 4)))
    upload = uploaded(server, "M1700000000.ndf", two)
    job = server.post("/imports", upload=upload, options={"subjects": "7=R02, 8=stranger"})
    made = server.finished(job)["result"]["recordings"]
    known, stranger = (open_recording(server.data / f"recordings/{r['id']}.zarr") for r in made)
    assert (known.attrs["subject"]["group"], known.attrs["subject"]["age_days"]) == ("drug", 284)
    assert known.attrs["study"]["groups"] == ["vehicle", "drug"]
    assert stranger.attrs["subject"]["id"] == "stranger"
    assert "study" not in stranger.attrs


def test_a_running_recordings_subject_is_corrected_and_the_earlier_one_kept(server, trial):
    server.simulate("cage")
    server.patch("/devices/cage", subject="R01")
    made = server.post("/recordings", device="cage")
    route = f"/recordings/{made['id']}/subject"
    assert server.http.post(route, json={"subject": "R99"}).status_code == 404
    replies = [server.post(route, subject="R02") for _ in range(2)]
    assert "cage still has R01" in replies[0]["warnings"][0]
    server.recorded("cage", 0.5)
    server.post(f"/recordings/{made['id']}/stop")
    stored = server.get(route)
    assert (stored["subject"]["id"], stored["subject"]["group"]) == ("R02", "drug")
    (correction,) = stored["corrections"]
    assert (correction["earlier"]["id"], correction["by"][:5]) == ("R01", "admin")
    assert [each["action"] for each in server.get("/audit")].count(f"POST {route}") == 3
    path = server.data / f"recordings/{made['id']}.zarr"
    assert verify(path) == []
    root = json.loads((path / "zarr.json").read_text())
    root["attributes"]["subject_corrections"] = []
    (path / "zarr.json").write_text(json.dumps(root))
    assert "subject_corrections was changed" in verify(path)[0]


def test_a_recording_of_the_first_release_can_be_given_its_subject(server, trial, tmp_path):
    zipfile.ZipFile(RELEASES / "0.2.0/data.zip").extractall(tmp_path)
    whole = (p for p in sorted(tmp_path.glob("recordings/*.zarr")) if not (p / "journal").exists())
    path = (old := next(whole)).rename(server.data / "recordings" / old.name)
    server.post(f"/recordings/{path.stem}/subject", subject="R01")
    assert server.get(f"/recordings/{path.stem}")["subject"]["group"] == "vehicle"
    assert verify(path) == []
