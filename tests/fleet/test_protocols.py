"""A short protocol on a real server and the real clock, run through a hub."""

from datetime import UTC, datetime, timedelta

import cagelink
from tests.support.broker import Broker, all_see_each_other, fleet
from tests.support.server import eventually

ROUTE = "/nodes/north/protocols/p"


def test_a_blinded_night_is_run_through_a_hub_and_a_restart(tmp_path):
    with Broker(tmp_path) as broker, fleet(tmp_path, broker.url, "hub", "north") as (hub, north):
        north.patch("/settings", time_zone="UTC")
        north.post("/studies", id="sleep", blinded=True)
        for cage in "ab":
            north.post("/subjects", id=f"m{cage}", study="sleep")
            options = {"channels": 1, "rate_hz": 100}
            north.post("/devices", id=cage, driver="simulated", subject=f"m{cage}", options=options)
            north.post("/outputs", id=f"to-{cage}", driver="simulated", options={"device": cage})
        start = datetime.now(UTC) - timedelta(minutes=1)
        orders = hub.post(
            "/nodes/north/protocols",
            id="p",
            cages=[{"device": cage, "output": f"to-{cage}"} for cage in "ab"],
            trigger={"type": "threshold", "level_uv": 0},
            stimulus={"type": "pulse", "width_ms": 1},
            limits={"min_interval_ms": 200, "max_age_ms": 2000},
            start=f"{start:%H:%M}",
            stop=f"{start + timedelta(hours=1):%H:%M}",
            first_date=f"{start:%Y-%m-%d}",
            nights=1,
            conditions=["stimulation", "sham"],
        )["orders"]
        planned = {each["subject"]: each["conditions"][0] for each in orders}
        token = hub.post("/tokens", id="ada", role="operator")["token"]
        operator = {"Authorization": f"Bearer {token}"}

        def confirm_and_see_decisions():
            eventually(
                lambda: any(a["kind"] == "protocol" for a in north.get("/overview")["alerts"])
            )
            assert not any(rule["armed"] for rule in north.get("/rules"))
            eventually(lambda: {each["state"] for each in north.get("/outputs")} == {"ready"})
            shown = hub.call("GET", ROUTE, headers=operator)
            query = {"fingerprint": shown["fingerprint"]}
            reply = hub.call("POST", f"{ROUTE}/confirm", params=query, headers=operator)
            (listed,) = hub.call("GET", "/nodes/north/protocols", headers=operator)
            assert {(v["seed"], v["orders"]) for v in (shown, reply, listed)} == {(None, None)}
            eventually(
                lambda: all(r["counts"].keys() - {"suppressed"} for r in north.get("/rules"))
            )
            for cage in "ab":
                north.recorded(cage, 1)

        confirm_and_see_decisions()
        eventually(
            lambda: not any(a["kind"] == "protocol" for a in north.get("/overview")["alerts"])
        )
        assert hub.http.patch(ROUTE, json={"seed": 1}, headers=operator).status_code == 409
        assert hub.http.post(f"{ROUTE}/confirm?fingerprint=old").status_code == 409
        north.kill()
        north.start()
        all_see_each_other(hub, north)
        eventually(lambda: hub.http.get(ROUTE).is_success)
        confirm_and_see_decisions()
        assert hub.call("POST", f"{ROUTE}/stop", headers=operator)["orders"] is None
        assert not any(rule["armed"] for rule in north.get("/rules"))

        edit = {"If-Match": hub.http.get(ROUTE, headers=operator).headers["ETag"]}
        ending = {"stop": f"{datetime.now(UTC) + timedelta(seconds=2):%H:%M:%S}"}
        assert hub.call("PATCH", ROUTE, json=ending, headers=edit | operator)["seed"] is None
        assert hub.http.delete(ROUTE, headers=edit).status_code == 412
        eventually(lambda: hub.get(ROUTE)["status"]["state"] == "finished")
        eventually(
            lambda: not {"recording", "sealing"} & {r["state"] for r in north.get("/recordings")},
            90,
        )
        hub.post("/nodes/north/studies/sleep/unblind")
        assert hub.call("GET", ROUTE, headers=operator)["orders"]
        hub.delete(ROUTE)

    for subject, condition in planned.items():
        paths = sorted(north.data.glob(f"recordings/{subject[1]}*.zarr"))
        events = [each for path in paths for each in cagelink.open_recording(path).events()]
        told = [each.details["condition"] for each in events if each.kind == "condition"]
        assert told == [condition, condition, None]
        outcomes = {each.details["outcome"] for each in events if each.kind == "stimulus"}
        assert outcomes - {"suppressed"} == {"sham" if condition == "sham" else "delivered"}
