"""Protocols on a real engine, with the wall clock in the test's hands."""

import asyncio
from datetime import UTC, datetime

import pytest

import cagelink
from cagelink import CagelinkError
from cagelink.engine import periodic
from cagelink.engine.node import Node
from cagelink.engine.schedules import service
from cagelink.engine.stimulation.supervisor import SupervisedOutput
from cagelink.ipc import messages as m
from cagelink.models.lab import Lab
from cagelink_drivers import host_time
from tests.support.puppet import until

CAGES = [{"device": f"c{n}", "output": f"o{n}"} for n in range(3)]
PROTOCOL = {
    "id": "p",
    "cages": CAGES,
    "trigger": {"type": "event", "kind": "call"},
    "stimulus": {"type": "pulse", "width_ms": 1, "level_percent": 20},
    "limits": {"min_interval_ms": 1, "max_age_ms": 2000},
    "start": "22:00",
    "stop": "06:00",
    "first_date": "2026-03-02",
    "nights": 3,
    "seed": 1,
}


class Room:
    def __init__(self, data):
        self.data, self.now = data, datetime(2026, 3, 2, 12, tzinfo=UTC)

    async def start(self, lab=None):
        self.node = Node(self.data)
        self.ask = self.node.handle
        await self.node.start()
        await self.node.resume(lab)

    async def at(self, day, time, *, restart=False):
        if restart:
            await self.node.close()
        self.now = datetime.fromisoformat(f"2026-03-{day:02}T{time}Z")
        if restart:
            await self.start()
        await asyncio.sleep(0.05)  # several turns of the planner
        await self.ask(m.ChangeSettings(changes={}))  # takes its turn after any arming

    async def add(self, **changes):
        return await self.ask(m.AddProtocol(spec=PROTOCOL | changes))

    async def change(self, **changes):
        return await self.ask(m.ChangeProtocol(id="p", changes=changes))

    async def view(self):
        return await self.ask(m.GetProtocol(id="p"))

    async def confirm(self, shown=None, **more):
        async with asyncio.timeout(30):  # a change to a device reopens its output
            while any(o.state != "ready" for o in (await self.ask(m.GetOverview())).outputs):
                await asyncio.sleep(0.02)
        fingerprint = (shown or await self.view()).fingerprint
        return await self.ask(m.ConfirmProtocol(id="p", fingerprint=fingerprint, **more))

    async def armed(self):
        return {rule.device for rule in (await self.ask(m.GetOverview())).rules if rule.armed}

    async def recorded(self):
        return {each.id for each in (await self.ask(m.GetOverview())).devices if each.recording}

    async def cages_in(self, night):
        view = await self.view()
        orders = {each.subject: each.conditions for each in view.orders}
        return {orders[cage.subject][night - 1]: cage.device for cage in view.animals}

    async def decide(self, device):
        """Trigger a cage's rule until it decides, and return its counts."""
        for _ in range(500):
            counts = (await self.ask(m.Call(id=f"p.{device}"))).counts
            if given := {name: n for name, n in counts.items() if name != "suppressed"}:
                return given
            await asyncio.sleep(0.02)
        raise AssertionError(counts)

    async def conditions(self):
        """Close the node, and return by subject the condition events of each recording."""
        await self.node.close()
        found = {}
        recordings = map(cagelink.open_recording, self.data.glob("recordings/*.zarr"))
        for recording in sorted(recordings, key=lambda each: each.attrs["start_time"]):
            events = [e.details for e in recording.events() if e.kind == "condition"]
            found.setdefault(recording.attrs["subject"]["id"], []).append(events)
        await self.start()
        return found


@pytest.fixture
async def room(tmp_path, monkeypatch):
    made = Room(tmp_path)
    monkeypatch.setattr(service, "now", lambda: made.now)
    monkeypatch.setattr(periodic, "_POLL_S", 0.01)
    await made.start()
    await made.ask(m.ChangeSettings(changes={"time_zone": "UTC"}))
    for n in range(3):
        device = {"id": f"c{n}", "driver": "simulated", "subject": f"m{n}"}
        output = {"id": f"o{n}", "driver": "simulated", "options": {"device": f"c{n}"}}
        await made.ask(m.AddSubject(spec={"id": f"m{n}"}))
        await made.ask(m.AddDevice(spec=device | {"options": {"channels": 1, "rate_hz": 100}}))
        await made.ask(m.AddOutput(spec=output))
    yield made
    await made.node.close()


async def test_each_animal_has_each_condition_and_its_recordings_say_which(room):
    orders = (await room.add(rest_nights=1)).orders
    await room.confirm()
    assert await room.armed() == await room.recorded() == set()
    for night, day in enumerate((2, 4, 6), 1):
        await room.at(day, "22:00")
        cages = await room.cages_in(night)
        assert await room.recorded() == {"c0", "c1", "c2"}
        assert await room.armed() == {cages["stimulation"], cages["sham"]}
        assert await room.decide(cages["stimulation"]) == {"delivered": 1}
        assert await room.decide(cages["sham"]) == {"sham": 1}
        await room.at(day + 1, "06:00")
        await room.at(day + 1, "23:00")
        assert await room.armed() == await room.recorded() == set()
    status = (await room.view()).status
    assert (status.state, status.needs_confirmation, status.problem) == ("finished", False, None)
    stored = await room.conditions()
    for order in orders:
        assert stored[order.subject] == [
            [
                {"protocol": "p", "condition": each, "night": n, "date": f"2026-03-0{2 * n}"}
                for each in (condition, None)
            ]
            for n, condition in enumerate(order.conditions, 1)
        ]


async def test_a_restart_keeps_the_condition_and_the_recording_but_needs_a_person(room):
    first = (await room.add()).orders[0].conditions[0]
    await room.at(2, "22:00")
    assert (await room.armed(), await room.recorded()) == (set(), {"c0", "c1", "c2"})
    await room.confirm()
    await room.at(3, "01:00", restart=True)
    assert (await room.armed(), await room.recorded()) == (set(), {"c0", "c1", "c2"})
    assert "until a person confirms" in (await room.view()).status.problem
    await room.confirm()
    assert len(await room.armed()) == 2
    await room.at(3, "07:00", restart=True)
    assert await room.recorded() == set()
    await room.at(3, "22:30")
    await room.at(4, "07:00")
    assert "no condition in force: 2." in (await room.view()).remarks[-1]
    stored = (await room.conditions())["m0"]
    assert [[event["condition"] for event in each] for each in stored] == [[first], [first], []]


async def test_a_night_that_ended_while_the_server_was_down_is_ended_in_the_next_recording(room):
    await room.ask(m.StartRecording(device="c0"))
    await room.add(conditions=["sham"])
    await room.confirm()
    await room.at(2, "22:00")
    await room.at(3, "07:00", restart=True)
    stored = (await room.conditions())["m0"]
    assert [[event["condition"] for event in each] for each in stored] == [["sham"], [None]]


async def test_a_stop_or_a_change_withdraws_the_confirmation_and_beats_an_earlier_one(room):
    await room.add(conditions=["stimulation"], nights=9)
    await room.at(2, "23:00")
    interruptions = [
        (m.StopAll(), set()),
        (m.StopProtocol(id="p"), set()),
        (m.ChangeProtocol(id="p", changes={"nights": 10}), set()),
        (m.ChangeSettings(changes={"time_zone": "Etc/GMT-1"}), set()),
        (m.Disarm(id="p.c0"), {"c1", "c2"}),
        (m.ChangeOutput(id="o0", changes={"delay_ms": 3}), {"c1", "c2"}),
        (m.ChangeDevice(id="c0", changes={"link_delay_ms": 3}), {"c1", "c2"}),
    ]
    for next_day, (command, left) in enumerate(interruptions, 3):
        shown = await room.confirm()
        assert len(await room.armed()) == 3
        asked_at = host_time()
        await room.ask(command)
        with pytest.raises(CagelinkError, match=r"changed since|was stopped after"):
            await room.confirm(shown, asked_at=asked_at)
        assert await room.armed() == left, command
        await room.at(next_day, "23:00")
        assert await room.armed() == left, command
        assert (await room.view()).status.needs_confirmation


async def test_one_cage_that_cannot_be_armed_holds_up_no_other_and_renews_no_limit(
    room, monkeypatch
):
    async def prepare(self, stimulus, real=SupervisedOutput.prepare):
        if self.spec.id in broken:
            raise RuntimeError("a driver's bug")
        return await real(self, stimulus)

    broken = {"o0"}
    monkeypatch.setattr(SupervisedOutput, "prepare", prepare)
    await room.add(conditions=["stimulation"], limits=PROTOCOL["limits"] | {"max_count": 1})
    await room.confirm()
    await room.at(2, "22:00")
    assert await room.armed() == {"c1", "c2"}
    assert "c0 could not be armed" in (await room.view()).status.problem
    await room.decide("c1")
    broken.clear()
    await room.confirm()
    assert await room.armed() == {"c0", "c2"}
    await room.at(3, "22:00")
    assert len(await room.armed()) == 3


@pytest.mark.parametrize("interruption", ["stop", "morning"])
async def test_a_rule_that_is_still_being_armed_misses_no_stop_and_no_morning(
    room, monkeypatch, interruption
):
    async def prepare(self, stimulus, real=SupervisedOutput.prepare):
        waiting.append(self)
        await released.wait()
        return await real(self, stimulus)

    waiting, released = [], asyncio.Event()
    monkeypatch.setattr(SupervisedOutput, "prepare", prepare)
    await room.add(conditions=["stimulation"])
    await room.confirm()
    room.now = datetime(2026, 3, 2, 22, tzinfo=UTC)
    await until(lambda: len(waiting) == 3)
    if interruption == "stop":
        await room.ask(m.StopProtocol(id="p"))
    else:
        room.now = datetime(2026, 3, 3, 6, tzinfo=UTC)
        await room.view()
    released.set()
    await room.ask(m.ChangeSettings(changes={}))
    assert await room.armed() == set()


async def test_the_hourly_dose_limits_a_sham_night_too(room):
    for n in range(3):
        await room.ask(m.ChangeOutput(id=f"o{n}", changes={"limits": {"max_hourly_dose_s": 0.001}}))
    await room.add()
    await room.confirm()
    await room.at(2, "22:00")
    cages = await room.cages_in(1)
    for condition in ("stimulation", "sham"):
        await room.decide(cages[condition])
        await asyncio.sleep(0.05)
        rule = await room.ask(m.Call(id=f"p.{cages[condition]}"))
        assert rule.suppressed_because["dose"] == 1


async def test_the_order_follows_the_animal_and_no_change_reshuffles_a_night_that_began(room):
    await room.add()
    before = await room.change(seed=2)
    await room.confirm()
    await room.at(2, "22:00")
    cages = await room.cages_in(1)
    swapped = cages["stimulation"], cages["baseline"]
    await room.ask(m.ChangeDevice(id=swapped[0], changes={"subject": f"m{swapped[1][1]}"}))
    assert "lack a subject of their own" in (await room.view()).status.problem
    await room.ask(m.ChangeDevice(id=swapped[1], changes={"subject": f"m{swapped[0][1]}"}))
    assert await room.armed() == {cages["sham"]}
    await room.confirm()
    assert await room.armed() == {cages["sham"], cages["baseline"]}

    for change in ({"seed": 3}, {"conditions": ["sham"]}, {"first_date": "2026-03-09"}):
        with pytest.raises(CagelinkError, match="has begun"):
            await room.change(**change)
    after = await room.change(cages=CAGES[:0:-1], nights=6, rest_nights=2, seed=None)
    assert [each.conditions for each in after.orders] == [2 * o.conditions for o in before.orders]
    assert [night.date.day for night in after.calendar] == [2, 5, 8, 11, 14, 17]
    assert await room.recorded() == {"c1", "c2"}
    await room.ask(m.RemoveProtocol(id="p"))
    assert (await room.ask(m.GetOverview())).rules == []
    assert await room.recorded() == set()
    stored = await room.conditions()
    for order in before.orders:
        told = {event["condition"] for each in stored[order.subject] for event in each}
        assert told == {order.conditions[0], None}


async def test_nights_keep_their_local_hours_across_daylight_saving(room):
    await room.ask(m.ChangeSettings(changes={"time_zone": "Europe/Paris"}))
    view = await room.add(first_date="2026-03-27", conditions=["stimulation"])
    assert [(n.start.hour, n.stop.hour) for n in view.calendar] == [(21, 5), (21, 4), (20, 4)]
    await room.confirm()
    await room.at(29, "03:59")
    assert len(await room.armed()) == len(await room.recorded()) == 3
    await room.at(29, "04:00")
    assert await room.armed() == await room.recorded() == set()


async def test_a_schedule_that_ends_within_a_night_leaves_its_recording_running(room):
    when = {"type": "daily", "start": "11:00", "stop": "23:00"}
    action = {"type": "record", "devices": ["c0"]}
    await room.ask(m.AddSchedule(spec={"id": "s", "action": action, "when": when}))
    await room.add()
    await room.at(2, "22:30")
    await room.at(2, "23:30")
    assert "c0" in await room.recorded()
    assert [each.id for each in (await room.ask(m.GetOverview())).schedules] == ["s"]


async def test_a_subjects_time_limit_ends_its_night(room):
    await room.ask(m.ChangeSubject(id="m0", changes={"max_recording_h": 1e-6}))
    assert "limited to" in (await room.add(conditions=["stimulation"])).status.warnings[0]
    await room.confirm()
    await room.at(2, "22:00")
    await room.at(2, "22:01")
    assert await room.armed() == await room.recorded() == {"c1", "c2"}


async def test_a_rehearsal_never_stimulates_and_ends_as_a_night_begins(room):
    await room.add()
    await room.ask(m.RehearseProtocol(id="p"))
    assert all(rule.dry_run for rule in (await room.ask(m.GetOverview())).rules)
    assert await room.decide("c0") == {"dry_run": 1}
    await room.confirm()
    await room.at(2, "22:00")
    cages = await room.cages_in(1)
    assert cages["baseline"] not in await room.armed()
    assert await room.decide(cages["stimulation"]) == {"delivered": 1}
    with pytest.raises(CagelinkError, match="under way"):
        await room.ask(m.RehearseProtocol(id="p"))


async def test_what_would_get_round_a_protocol_or_cannot_run_is_refused(room):
    await room.add()
    arming = {"type": "arm", "rule": "p.c0"}
    dark = {"type": "light_phase", "phase": "dark"}
    for command in [
        m.Arm(id="p.c0"),
        m.ChangeRule(id="p.c0", changes={"channel": "ch2"}),
        m.RemoveRule(id="p.c0"),
        m.AddSchedule(spec={"id": "s", "action": arming, "when": dark}),
    ]:
        with pytest.raises(CagelinkError, match="belongs to the protocol p"):
            await room.ask(command)
    for command in (m.RemoveDevice(id="c0"), m.RemoveOutput(id="o0")):
        with pytest.raises(CagelinkError, match=r"p\.c0"):
            await room.ask(command)

    await room.ask(m.AddDevice(spec={"id": "bare", "driver": "simulated"}))
    await room.ask(m.ChangeOutput(id="o1", changes={"limits": {"max_level_percent": 30}}))
    for cage, complaint in [
        (CAGES[0], "p uses the device c0 on the night of 2026-03-02"),
        ({"device": "bare", "output": "o0"}, "cages.0.device: bare: It has no subject"),
        ({"device": "c0", "output": "gone"}, "cages.0.output: c0: There is no output"),
        ({"device": "c0", "output": "o1"}, "part of c1"),
        (CAGES[1] | {"level_percent": 40}, "c1: o1 has a max_level_percent of 30"),
    ]:
        with pytest.raises(CagelinkError, match=complaint):
            await room.add(id="q", cages=[cage])
    with pytest.raises(CagelinkError, match=r"trigger\.name"):
        await room.change(trigger={"type": "detector", "name": "missing"})
    assert len((await room.ask(m.GetOverview())).rules) == 3
    await room.add(id="q", first_date="2026-03-05")

    yoked = {"trigger": {"type": "yoked", "rule": "p.c0"}, "stimulus": PROTOCOL["stimulus"]}
    await room.ask(m.AddRule(spec=CAGES[2] | yoked | {"id": "control"}))
    assert "if armed stimulate on any night: control" in (await room.view()).remarks[-1]
    for command in (
        m.RemoveProtocol(id="p"),
        m.ChangeProtocol(id="p", changes={"cages": CAGES[1:]}),
    ):
        with pytest.raises(CagelinkError, match="control"):
            await room.ask(command)


async def test_the_lab_file_puts_back_no_level_cage_or_night_that_was_taken_away(room):
    async def restart(**changes):
        await room.node.close()
        await room.start(Lab(protocols=[unseeded | changes]))
        return await room.view()

    unseeded = {name: value for name, value in PROTOCOL.items() if name != "seed"}
    first = await restart()
    assert (await restart()).fingerprint == first.fingerprint
    quieter = PROTOCOL["stimulus"] | {"level_percent": 5}
    await room.change(stimulus=quieter, cages=[CAGES[0] | {"level_percent": 2}, CAGES[1]], nights=2)
    view = await restart()
    assert [cage.stimulus.level_percent for cage in view.animals] == [2, 5]
    assert (view.nights, view.seed) == (2, first.seed)
    assert len((await restart(cages=CAGES[:1])).animals) == 1
