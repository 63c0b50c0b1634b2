import sqlite3
from contextlib import closing

import pytest

from cagelink import open_recording
from cagelink.engine.node import Node
from cagelink.errors import CagelinkError, Conflict, Invalid, NotFound, Stale
from cagelink.ipc import messages as m
from cagelink.models.lab import Lab
from cagelink.revisions import revision_of
from cagelink.store.colony import Colony
from cagelink.store.format.manifest import read_manifest
from cagelink.store.verify import verify
from tests.support.engine import send, stop

TRIAL = {"id": "trial", "groups": ["vehicle", "drug"], "day_zero": "2026-03-01", "blinded": True}


@pytest.fixture
async def trial(node):
    await node.handle(m.AddStudy(spec=TRIAL))
    await node.handle(m.AddSubject(spec={"id": "R1", "study": "trial", "group": "drug"}))


@pytest.mark.parametrize(
    ("fields", "error"),
    [
        ({"study": "other"}, NotFound),
        ({"study": "trial", "group": "Drug "}, Invalid),
        ({"group": "drug"}, Invalid),
    ],
)
async def test_a_subjects_group_is_one_of_its_studys(node, trial, fields, error):
    with pytest.raises(error):
        await node.handle(m.AddSubject(spec={"id": "R2"} | fields))


async def test_no_change_of_a_study_leaves_a_subject_without_its_group(node, trial, tmp_path):
    def stored():
        colony = Colony.of(tmp_path)
        return colony.studies["trial"].groups, colony.subjects["R1"].group

    with pytest.raises(Conflict, match="'drug' still has subjects: R1"):
        await node.handle(m.ChangeStudy(id="trial", changes={"groups": ["vehicle"]}))
    with pytest.raises(Conflict, match="still has subjects: R1"):
        await node.handle(m.RemoveStudy(id="trial"))
    with pytest.raises(Invalid, match="each group once"):
        await node.handle(m.RenameGroup(id="trial", group="drug", name="Vehicle"))
    await node.handle(m.RenameGroup(id="trial", group="drug", name="lev"))
    assert stored() == (["vehicle", "lev"], "lev")
    await node.handle(m.ChangeStudy(id="trial", changes={"groups": ["LEV"]}))
    assert stored() == (["LEV"], "LEV")
    assert (await node.handle(m.ChangeSubject(id="R1", changes={"study": None}))).group is None
    await node.handle(m.RemoveStudy(id="trial"))
    assert Colony.of(tmp_path).studies == {}


async def test_only_unblinding_ends_the_blinding_and_it_cannot_be_erased(node, trial):
    with pytest.raises(Conflict, match="POST /studies/trial/unblind"):
        await node.handle(m.ChangeStudy(id="trial", changes={"blinded": False}))
    await node.handle(m.Unblind(id="trial", by="first"))
    await node.handle(m.Unblind(id="trial", by="second"))
    study = await node.handle(m.ChangeStudy(id="trial", changes={"unblindings": []}))
    assert (study.blinded, [each.by for each in study.unblindings]) == (False, ["first"])


async def test_many_subjects_are_stored_all_or_none(node, trial, tmp_path):
    def put(*subjects, **revisions):
        return node.handle(
            m.PutSubjects(subjects=subjects, studies=[], revisions=revisions, study_revisions={})
        )

    with pytest.raises(Invalid):
        await put({"id": "R2"}, {"id": "R3", "study": "trial", "group": "none"})
    with pytest.raises(Stale):
        await put({"id": "R2"}, {"id": "R1"})
    with closing(sqlite3.connect(tmp_path / "cagelink.db")) as database:
        database.execute(
            "CREATE TRIGGER refuse BEFORE INSERT ON items WHEN new.id = 'R3'"
            " BEGIN SELECT RAISE(FAIL, 'refused'); END"
        )
    with pytest.raises(CagelinkError):
        await put({"id": "R2"}, {"id": "R3"})
    assert list(Colony.of(tmp_path).subjects) == ["R1"]
    await put({"id": "R2"}, {"id": "R1"}, R1=revision_of(await node.handle(m.GetSubject(id="R1"))))
    assert list(Colony.of(tmp_path).subjects.values()) == await node.handle(m.ListSubjects())


async def test_a_recording_holds_its_study_and_the_treatments_logged_meanwhile(
    node, trial, sink, tmp_path
):
    await node.handle(m.ChangeDevice(id="cage", changes={"subject": "R1"}))
    await node.handle(m.StartRecording(device="cage"))
    send(sink, range(100))
    new = {"devices": ["cage"], "drug": "LEV", "amount": 50}
    (treatment,) = await node.handle(m.AddTreatments(spec=new, by="ana"))
    await node.handle(m.ChangeTreatment(id=treatment.id, changes={"amount": 5}))
    (path,) = await stop(node, tmp_path)
    manifest = read_manifest(path)
    assert manifest.study == await node.handle(m.GetStudy(id="trial"))
    assert manifest.subject.group == "drug"
    assert await node.handle(m.GetStudySecret(id="trial")) not in (path / "zarr.json").read_text()
    events = [each for each in open_recording(path).events() if each.kind == "treatment"]
    told = [(each.details["action"], each.details["amount"]) for each in events]
    assert told == [("logged", 50), ("corrected", 5)]
    assert events[1].details["given_s"] == pytest.approx(events[0].time_s, abs=5)
    assert verify(path) == []


async def test_a_lab_file_renames_groups_and_neither_unblinds_nor_blinds_again(tmp_path):
    async def started(*commands, group="drug", **study):
        study = TRIAL | {"groups": [group]} | study
        lab = Lab(studies=[study], subjects=[{"id": "R1", "study": "trial", "group": group}])
        node = Node(tmp_path)
        try:
            await node.start()
            await node.resume(lab)
            for command in commands:
                await node.handle(command)
            asked = m.GetStudy(id="trial"), m.GetStudySecret(id="trial")
            return [await node.handle(each) for each in asked]
        finally:
            await node.close()

    _, secret = await started()
    with pytest.raises(Conflict, match=r"studies\.0\.blinded"):
        await started(blinded=False)
    study, same_secret = await started(m.Unblind(id="trial", by="ana"), group="lev")
    assert (study.groups, same_secret) == (["lev"], secret)
    assert not (await started(group="lev"))[0].blinded
