"""An animal of a study moves from one room to another."""

import io
import zipfile

import h5py

from tests.support.broker import Broker, fleet


def test_a_study_is_copied_to_a_room_and_its_export_misses_neither(tmp_path):
    with Broker(tmp_path) as broker, fleet(tmp_path, broker.url, "hub", "north") as (hub, north):
        hub.post("/studies", id="trial", groups=["drug"], blinded=True, institution="First")
        rat = {"species": "rat", "age_days": 60, "study": "trial", "group": "drug"}
        hub.post("/subjects", id="R1", max_recording_h=9, **rat)
        hub.post("/treatments", subjects=["R1"], drug="kainate")
        north.post("/subjects", id="R1", max_recording_h=2)
        for _ in range(2):
            assert hub.post("/studies/trial/copies", node="north") == {"subjects": ["R1"]}
        assert hub.get("/nodes/north/studies/trial") == hub.get("/studies/trial")
        assert north.get("/subjects/R1") == hub.get("/subjects/R1") | {"max_recording_h": 2}

        north.simulate("cage", channels=1)
        north.patch("/devices/cage", subject="R1")
        made = north.post("/recordings", device="cage")
        north.recorded("cage", 0.5)
        hub.post("/nodes/north/treatments", devices=["cage"], drug="LEV")
        north.post(f"/recordings/{made['id']}/stop")
        hub.patch("/studies/trial", institution="Second")
        hub.post("/studies/trial/unblind")

        plan = hub.get("/exports/plan", study="trial")
        assert (plan["recordings"], plan["elsewhere"], plan["warnings"]) == (0, {"north": 1}, [])
        choice = {"format": "nwb", "dandi": True}
        assert "only in north" in hub.http.post("/exports?study=trial", json=choice).text
        job = north.finished(hub.post("/nodes/north/exports?study=trial&origin=hub", **choice))
        assert job["state"] == "done", job["problem"]
        packed = hub.http.get(f"/nodes/north/jobs/{job['id']}/files/trial_north_nwb.zip").content
        with zipfile.ZipFile(io.BytesIO(packed)) as archive:
            general = h5py.File(io.BytesIO(archive.read(*archive.namelist())))["general"]
        assert general["institution"][()] == b"Second"
        assert [line.split()[1] for line in general["pharmacology"][()].splitlines()] == [
            b"kainate,",
            b"LEV,",
        ]

        hub.post("/studies/trial/copies", node="north")
        there = north.get("/studies/trial")
        assert (there["institution"], there["blinded"]) == ("Second", True)
