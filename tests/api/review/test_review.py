"""A blinded review of a study whose animals lie in two rooms."""

import re

import httpx
import numpy as np
import pytest
from websockets.exceptions import InvalidStatus

from tests.support.broker import Broker, fleet
from tests.support.server import eventually
from tests.support.trial_files import DAY_ZERO, SEIZURE_S, import_days

# Whatever could give a subject away holds this word.
TELLTALE = "telltale"
FIRST, MOVED = f"{TELLTALE}-1", f"{TELLTALE}-2"
SCORERS_USE = {
    *("get_session", "sign_in", "sign_out", "check_health", "list_reviewed_studies"),
    *("get_review_queue", "get_review_samples", "get_review_video"),
    *("add_review_event", "add_review_verdict", "delete_review_verdict"),
}


@pytest.fixture(scope="module")
def rooms(tmp_path_factory):
    folder, north = tmp_path_factory.mktemp("trial"), f"{TELLTALE}-room"
    label = f"{TELLTALE} EEG"
    import_days(folder / "hub", FIRST, {0: [60, 150]}, label)
    import_days(folder / "hub", MOVED, {0: [100]}, label)
    import_days(folder / north, MOVED, {1: [40]}, label)
    with Broker(folder / "broker") as broker, fleet(folder, broker.url, "hub", north) as (hub, far):
        group = f"{TELLTALE} drug"
        study = {"id": "trial", "groups": [group], "description": TELLTALE, "blinded": True}
        hub.post("/studies", **study, detect=["seizures"])
        for subject in (FIRST, MOVED):
            hub.post("/subjects", id=subject, study="trial", group=group, strain=TELLTALE)
        hub.post("/treatments", subjects=[FIRST], drug=TELLTALE)
        # The hub's own recordings are gone through without being asked.
        eventually(lambda: hub.get("/review/trial")["unsearched"] == 1, 90)
        job = hub.post("/studies/trial/detections")
        assert far.finished({"id": job["elsewhere"][north]})["state"] == "done"
        assert hub.finished(job)["result"]["seizures"] == 3
        yield hub, far


class Person:
    """Keeps all that the server has told them."""

    def __init__(self, server, name, role="scorer"):
        self.token = server.post("/tokens", id=name, role=role, video=True)["token"]
        self.told = []
        self.http = httpx.Client(
            base_url=server.http.base_url,
            headers={"Authorization": f"Bearer {self.token}"},
            trust_env=False,
            timeout=60,
        )

    def ask(self, method, route, status=None, **request):
        reply = self.http.request(method, route, **request)
        self.told.append(f"{reply.headers} {reply.text}")
        assert reply.status_code == status if status else reply.is_success, reply.text
        return reply.json() if reply.content else None

    def events(self):
        return sorted(self.ask("GET", "/review/trial")["events"], key=lambda each: each["key"])

    def judge(self, event, status=None, **verdict):
        return self.ask("POST", f"{route_of(event)}/verdicts", status, json=verdict)


def route_of(event):
    return f"/review/trial/subjects/{event['subject']}/events/{event['key']}"


def standings(server):
    found = (server.get(f"/recordings/{e['id']}/annotations") for e in server.get("/recordings"))
    return [each for annotations in found for each in annotations]


def test_a_scorer_is_refused_every_route_but_the_review(rooms):
    hub, _ = rooms
    scorer = Person(hub, "ada")
    routes = [
        (method, path, operation["operationId"])
        for path, methods in hub.get("/openapi.json")["paths"].items()
        for method, operation in methods.items()
    ]
    assert {name for *_, name in routes} >= SCORERS_USE
    for method, path, name in [*routes, ("get", "/api/v1/openapi.json", "schema")]:
        here = re.sub("{.*?}", "trial", path)
        for where in {here, here.replace("/api/v1", "/api/v1/nodes/hub")}:
            reply = scorer.http.request(method, hub.url + where)
            assert (reply.status_code == 403) != (name in SCORERS_USE), (name, where)
            assert TELLTALE not in reply.text
    for route in ("/live", f"/nodes/{TELLTALE}-room/live"):
        with pytest.raises(InvalidStatus):
            hub.websocket(route, additional_headers={"Authorization": f"Bearer {scorer.token}"})


def test_a_review_across_rooms_gives_nothing_away_and_keeps_its_authors(rooms):
    hub, far = rooms
    bo, cy = Person(hub, "bo"), Person(hub, "cy")
    assert bo.ask("GET", "/review")["studies"] == [{"id": "trial", "blinded": True, "node": None}]
    queue, events = bo.ask("GET", "/review/trial"), bo.events()
    assert (queue["coded"], len(queue["subjects"]), len(events)) == (True, 2, 4)
    for event in events:
        assert abs(event["start_s"] - DAY_ZERO.timestamp()) > 3 * 86_400
        span = {"start_s": event["start_s"] - 20, "stop_s": event["start_s"] + 10, "pixels": 30}
        window = bo.ask("GET", f"/review/trial/subjects/{event['subject']}/samples", params=span)
        before = np.array(window["time_s"]) < event["start_s"] - 2
        assert np.max(window["max"][0]) > 500 > 3 * np.array(window["max"][0])[before].max()
        later = {"start_s": event["start_s"] + 2, "stop_s": event["stop_s"]}
        for _ in range(2):
            judged = bo.judge(event, id="once", decision="accepted", racine=3, **later)
        assert judged["verdict"]["start_s"] == pytest.approx(later["start_s"], abs=1e-5)
    assert [(each["verdict"], each["others"]) for each in cy.events()] == [(None, 1)] * 4
    for event, racine in zip(events, (3, 3, 4, None), strict=True):
        cy.judge(event, id="mine", decision="accepted" if racine else "rejected", racine=racine)

    stored = standings(hub) + standings(far)
    assert sorted(each["status"] for each in stored) == ["accepted"] * 3 + ["disputed"]
    assert {tuple(v["by"] for v in e["stored"]["verdicts"]) for e in stored} == {("bo", "cy")}
    assert all(each["stop_s"] - each["start_s"] < SEIZURE_S + 1 for each in stored)
    (agreement,) = hub.get("/review/trial/agreement")
    assert [agreement[name] for name in ("events", "agreed", "graded", "same_grade")] == [
        4,
        3,
        3,
        2,
    ]

    for event in events:
        bo.ask("DELETE", f"{route_of(event)}/verdicts/mine", 404)
        cy.ask("DELETE", f"{route_of(event)}/verdicts/mine")
        adding = f"/review/trial/subjects/{event['subject']}/events"
        missed = {"start_s": event["start_s"] - 30, "stop_s": event["start_s"] - 25}
        added = cy.ask("POST", adding, json=missed | {"id": "new"})
        assert len(bo.events()) == 5
        cy.ask("DELETE", f"{route_of(added)}/verdicts/new")
        bo.judge(event, 422, decision="accepted", **missed)
        cy.ask("POST", adding, 422, json={"start_s": -4e9, "stop_s": -4e9 + 1})
    assert [each["status"] for each in standings(hub) + standings(far)] == ["accepted"] * 4

    # Errors name recordings, and so are reworded.
    damaged = next(far.data.glob("recordings/*.zarr/annotations/zarr.json"))
    whole = damaged.read_bytes()
    damaged.write_text("{")
    assert len(bo.ask("GET", "/review/trial")["warnings"]) == 1
    statuses = [
        bo.http.post(f"{route_of(each)}/verdicts", json={"decision": "rejected"}) for each in events
    ]
    damaged.write_bytes(whole)
    assert sorted(reply.status_code for reply in statuses) == [201, 201, 201, 404]
    told = " ".join([*bo.told, *cy.told, *(reply.text for reply in statuses)])
    assert TELLTALE not in told
    assert f"{DAY_ZERO:%Y%m%d}" not in told.replace("-", "")


def test_unblinding_is_logged_and_leaves_a_scorer_blind(rooms):
    hub, _ = rooms
    scorer, viewer = Person(hub, "di"), Person(hub, "ed", "viewer")
    assert hub.get("/review/trial")["coded"]
    viewer.judge(viewer.events()[0], 403, decision="rejected")
    hub.post("/studies/trial/unblind")
    assert {each["subject"] for each in viewer.events()} == {FIRST, MOVED}
    assert min(each["start_s"] for each in viewer.events()) == pytest.approx(
        DAY_ZERO.timestamp() + 60, abs=1
    )
    assert scorer.events()
    assert TELLTALE not in " ".join(scorer.told)
    assert "POST /studies/trial/unblind" in [each["action"] for each in hub.get("/audit")]
