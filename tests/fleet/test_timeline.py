"""An animal that moved from one room to another, seen from either."""

import numpy as np
import pytest

from tests.support.broker import Broker, fleet
from tests.support.subject_recordings import DAY_S, START_S, at, detect, record

MOVED = "R 1?"


@pytest.fixture(scope="module")
def nodes(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fleet")
    stimulus = (5, "stimulus", {"outcome": "delivered"})
    detect(record(folder / "north", MOVED, 0, 10, name="a", events=[stimulus]), (2, 4, "accepted"))
    marker = (21, "marker", {"text": "arrived"})
    detect(
        record(folder / "south", MOVED, 20, 30, name="b", channels=3, events=[marker]), (1, 2, None)
    )
    # The second of these days has 23 hours.
    record(folder / "south", MOVED, 2 * DAY_S, 3 * DAY_S, name="c", rate_hz=0.1)
    broker = Broker(tmp_path_factory.mktemp("broker"))
    with broker, fleet(folder, broker.url, "north", "south") as servers:
        north = servers[0]
        north.post("/studies", id="trial", groups=["drug"], time_zone="Europe/Paris")
        north.post("/subjects", id=MOVED, study="trial", group="drug")
        north.post("/treatments", subjects=[MOVED], drug="saline", time=at(8).isoformat())
        yield servers


def of_subject(server, name, start_s=0, stop_s=30, **query):
    span = {"start_s": START_S + start_s, "stop_s": START_S + stop_s}
    return server.get(f"/subjects/R%201%3F/{name}", **span, **query)


def test_a_window_joins_the_rooms_and_their_channels(nodes):
    north, south = nodes
    window = of_subject(south, "samples", 9.98, 20.02, pixels=2000, channels=["ch3", "ch1"])
    np.testing.assert_allclose(
        np.array(window["time_s"]) - START_S, [9.98, 9.99, 20, 20.01], atol=1e-6
    )
    assert window["min"] == [[None, None, 1001, 1001.5], [499, 499.5, 1000, 1000.5]]
    assert (window["breaks"], window["warnings"]) == ([2], [])
    assert max(of_subject(north, "samples", here=True)["time_s"]) < START_S + 10
    assert "'EEG'" in of_subject(north, "samples", channels=["ch1", "EEG"])["warnings"][0]
    assert of_subject(north, "samples", 12, 15)["time_s"] == []


def test_history_tracks_and_events_come_from_every_room(nodes):
    _, south = nodes
    history = south.get("/subjects/R%201%3F/history")
    assert [(p["node"], p["group"]) for p in history["periods"][:2]] == [
        ("north", "drug"),
        ("south", None),
    ]
    assert [each["drug"] for each in history["treatments"]] == ["saline"]
    tracks = of_subject(south, "timeline", bins=3)
    assert tracks["totals"]["recorded_s"] == [10, 0, 10]
    assert [each["status"] for each in tracks["annotations"]] == ["accepted", "unreviewed"]
    events = of_subject(south, "events", backwards=True)["events"]
    assert [(e["time_s"] - START_S, e["kind"]) for e in events] == [(21, "marker"), (5, "stimulus")]


def test_an_overview_has_a_room_that_does_not_know_the_study_and_a_short_day(nodes):
    for server in nodes:
        overview = server.get("/studies/trial/overview")
        assert [each["date"][5:] for each in overview["days"]] == [
            "03-27",
            "03-28",
            "03-29",
            "03-30",
        ]
        (row,) = overview["subjects"]
        hours = [day["recorded_h"] for day in row["days"]]
        assert hours == pytest.approx([20 / 3600, 0, 23, 1], abs=1e-3)
        assert (row["days"][0]["treatments"], row["days"][0]["seizures"]["unreviewed"]) == (
            ["saline"],
            1,
        )
    assert nodes[0].http.get("/studies/other/overview").status_code == 404


def test_a_rooms_listing_is_filtered_by_subject_and_study(nodes):
    north, south = nodes
    assert [each["id"] for each in south.get("/recordings", subject=MOVED)] == ["c", "b"]
    assert [each["id"] for each in north.get("/recordings", study="trial")] == ["a"]
    assert south.get("/recordings", study="trial") == south.get("/recordings", subject="R") == []
    assert [each["id"] for each in south.get("/recorded-subjects")] == [MOVED]


def test_a_room_that_has_gone_is_named(nodes):
    north, south = nodes
    south.stop()
    window, overview = of_subject(north, "samples"), north.get("/studies/trial/overview")
    assert window["time_s"]
    assert len(overview["days"]) == 1
    for reply in (window, overview, of_subject(north, "timeline"), of_subject(north, "events")):
        assert reply["warnings"][0].startswith("south is left out")
