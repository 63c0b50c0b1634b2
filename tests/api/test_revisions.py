"""An edit that was made on an old copy changes nothing."""

import pytest

CALL = {"type": "event", "kind": "call"}
PULSE = {"type": "pulse", "width_ms": 1}
NIGHT = {"type": "daily", "start": "01:00", "stop": "01:01"}
# In the order in which they can be deleted: a route, and two different edits.
EDITS = [
    ("/settings", {"rollover_h": 3}, {"min_free_mb": 1}),
    ("/alert-settings", {"heartbeat_every_s": 5}, {"heartbeat_every_s": 6}),
    ("/alert-targets/x", {"url": "json://127.0.0.1:9/b"}, {"other_rooms": True}),
    ("/schedules/x", {"enabled": False}, {"when": NIGHT | {"stop": "02:00"}}),
    ("/rules/x", {"dry_run": True}, {"channel": "ch2"}),
    ("/outputs/x", {"limits": {"max_width_ms": 5}}, {"delay_ms": 3}),
    ("/devices/x", {"rack": "A"}, {"rack": "B"}),
    ("/studies/x", {"groups": ["a"]}, {"lab": "B"}),
    ("/subjects/x", {"max_recording_h": 1}, {"max_recording_h": 9}),
]


@pytest.fixture(scope="module")
def room(server):
    server.post("/subjects", id="x")
    server.post("/studies", id="x")
    server.simulate("x")
    server.post("/outputs", id="x", driver="simulated", options={"device": "x"})
    server.post("/rules", id="x", device="x", output="x", trigger=CALL, stimulus=PULSE)
    server.post("/schedules", id="x", action={"type": "arm", "rule": "x"}, when=NIGHT)
    server.post("/alert-targets", id="x", url="json://127.0.0.1:9/a", kinds=["seizure"])
    return server


@pytest.mark.parametrize(("route", "first", "second"), EDITS, ids=[each[0] for each in EDITS])
def test_a_stale_edit_or_deletion_is_refused(room, route, first, second):
    http = room.http
    old = {"If-Match": http.get(route).headers["ETag"]}
    current = http.patch(route, json=first, headers=old).headers["ETag"]
    assert http.patch(route, json=second, headers=old).status_code == 412
    assert http.get(route).headers["ETag"] == current != old["If-Match"]
    assert http.patch(route, json=second).status_code == 200
    if route.endswith("/x"):
        assert http.delete(route, headers=old).status_code == 412
        fresh = {"If-Match": http.get(route).headers["ETag"]}
        assert http.delete(route, headers=fresh).status_code == 204


def test_every_route_that_edits_takes_a_revision(server):
    paths = server.http.get(f"{server.url}/api/v1/openapi.json").json()["paths"]
    edits = {path: each["patch"] for path, each in paths.items() if "patch" in each}
    assert len(edits) > len(EDITS)
    for path, operation in edits.items():
        assert "if-match" in {each["name"].lower() for each in operation["parameters"]}, path
