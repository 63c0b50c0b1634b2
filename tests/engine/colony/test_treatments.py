from datetime import UTC, datetime, timedelta

import pytest

from cagelink.errors import Conflict, Invalid, NotFound
from cagelink.ipc import messages as m
from cagelink.store.colony import Colony

NOON = datetime(2025, 3, 1, 12, tzinfo=UTC)


@pytest.fixture
async def log(node):
    await node.handle(m.AddStudy(spec={"id": "trial"}))
    await node.handle(m.AddSubject(spec={"id": "R1", "study": "trial"}))
    await node.handle(m.AddSubject(spec={"id": "R2"}))
    dose = {"subjects": ["R1", "R2"], "drug": "LEV"}
    return lambda **more: node.handle(m.AddTreatments(spec=dose | more, by="ana"))


@pytest.mark.parametrize("same", [{"request_id": "from-a-phone"}, {"time": NOON}])
async def test_a_request_that_comes_twice_logs_once(node, log, same, tmp_path):
    first = await log(**same)
    assert await log(**same) == first == await node.handle(m.ListTreatments())
    assert [(each.subject, each.by) for each in first] == [("R1", "ana"), ("R2", "ana")]
    assert Colony.of(tmp_path).treatments == {"R1": first[:1], "R2": first[1:]}


async def test_a_repeated_request_with_other_values_is_not_taken_for_done(log):
    await log(request_id="from-a-phone", amount=5)
    with pytest.raises(Conflict, match="logged already"):
        await log(request_id="from-a-phone", amount=50)


async def test_one_fault_logs_nothing(node, log, sink):
    with pytest.raises(NotFound):
        await log(subjects=["R1", "R3"])
    with pytest.raises(Conflict, match="cage has no subject"):
        await log(devices=["cage"])
    with pytest.raises(Invalid, match="still to come"):
        await log(time=datetime.now(UTC) + timedelta(hours=12))
    assert await node.handle(m.ListTreatments()) == []


async def test_treatments_are_found_by_subject_study_and_time_also_once_corrected(node, log):
    async def found(**query):
        listed = await node.handle(m.ListTreatments(**query))
        return [(each.subject, each.time.day) for each in listed]

    later = await log(time=NOON + timedelta(days=1))
    await log(time=NOON)
    assert await found(study="trial") == [("R1", 1), ("R1", 2)]
    assert await found(subjects=["R2"], limit=1) == [("R2", 2)]
    assert await found(since=NOON, until=later[0].time) == [("R1", 1), ("R2", 1)]
    await node.handle(m.RemoveTreatment(id=later[1].id))
    await node.handle(m.ChangeTreatment(id=later[0].id, changes={"subject": "R2"}))
    assert await found() == [("R1", 1), ("R2", 1), ("R2", 2)]
    assert await found(subjects=[]) == []
