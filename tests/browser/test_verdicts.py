"""The review queue, by keyboard, as a blinded scorer."""

import pytest
from playwright.sync_api import expect

from tests.support.accessibility import AXE, violations
from tests.support.analysis_recordings import recorded
from tests.support.dashboard import button, expect_alert, ink
from tests.support.server import Server, eventually
from tests.support.sleep_recordings import animal, microvolts
from tests.support.trial_files import SEIZURE_S, import_days


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    data = tmp_path_factory.mktemp("review") / "data"
    import_days(data, "telltale", {0: [60, 150], 1: [100]})
    with Server(data) as running:
        running.post("/studies", id="trial", groups=["drug"], detect=["seizures"])
        running.post("/subjects", id="telltale", study="trial", group="drug")
        eventually(lambda: len(running.get("/review/trial")["events"]) == 3, 90)
        yield running


def open_queue(page, server, name):
    page.goto(f"/#token={server.post('/tokens', id=name, role='scorer')['token']}")
    page.get_by_role("link", name="trial").click()
    eventually(lambda: ink(page).any())


def expect_saved(page, count):
    expect(page.get_by_role("status", name="Progress")).to_have_text(
        f"You have judged {count} events. All saved."
    )


def verdicts_of(server, name):
    """Each as its decision, its grade, and its length if that was changed."""
    recordings = server.get("/recordings")
    found = [a for each in recordings for a in server.get(f"/recordings/{each['id']}/annotations")]
    verdicts = [v for each in found for v in each["stored"]["verdicts"] if v["by"] == name]
    return sorted(
        (v["decision"], v["racine"] or 0, round(v["stop_s"] - v["start_s"]) if v["stop_s"] else 0)
        for v in verdicts
    )


def click_traces(page, share):
    canvas = page.get_by_role("img", name="Recorded traces")
    canvas.click(position={"x": share * canvas.bounding_box()["width"], "y": 60})


def test_judging_moving_adding_and_undoing(page, server):
    windows = []
    page.add_init_script(path=AXE)
    page.on("requestfinished", lambda request: "/samples" in request.url and windows.append(1))
    open_queue(page, server, "ada")
    assert violations(page) == []
    assert "telltale" not in page.content()

    eventually(lambda: page.evaluate("1") and len(windows) >= 3)
    page.route("**/samples?*", lambda route: route.abort())  # the next two have come already
    page.keyboard.press("r")
    page.keyboard.press("z")
    page.keyboard.press("3")
    expect_saved(page, "1 of 3")
    eventually(lambda: ink(page).any())
    expect(page.get_by_role("alert")).to_have_count(0)
    page.unroute("**/samples?*")

    click_traces(page, 0.5)
    page.keyboard.press("e")
    page.keyboard.press("a")
    click_traces(page, 0.1)
    page.keyboard.press("m")
    page.keyboard.press("5")
    expect_saved(page, "3 of 4")
    page.keyboard.press("r")
    expect_saved(page, "4 of 4")
    expect(page.get_by_text("No event is left to show.")).to_be_visible()
    half_s = pytest.approx(SEIZURE_S / 2, abs=1.5)
    assert verdicts_of(server, "ada") == [
        ("accepted", 0, half_s),
        ("accepted", 3, 0),
        ("accepted", 5, 10),
        ("rejected", 0, 0),
    ]
    for _ in range(2):
        button(page, "Undo").click()
    expect_saved(page, "2 of 3")
    assert len(verdicts_of(server, "ada")) == 2


def test_a_verdict_is_sent_again_and_one_that_is_refused_comes_back(page, server):
    open_queue(page, server, "bo")

    def lose_the_reply(route):
        route.fetch()
        route.abort()

    page.route("**/verdicts?*", lose_the_reply, times=1)
    page.keyboard.press("2")
    expect_saved(page, "1 of 3")
    page.route("**/verdicts?*", lambda route: route.fulfill(status=409, json={}))
    page.keyboard.press("a")
    expect_alert(page, "A verdict was not saved")
    expect_saved(page, "1 of 3")
    assert verdicts_of(server, "bo") == [("accepted", 2, 0)]


def test_a_study_that_detects_only_discharges_opens_on_them(page, server):
    values = microvolts(animal(1, discharges_per_hour=120, state="wake"), 60)[0]
    recorded(server.data, values, 250, subject="absent")
    server.post("/studies", id="absence", detect=["spike_wave"])
    server.post("/subjects", id="absent", study="absence")
    assert server.finished(server.post("/studies/absence/detections"))["result"]["discharges"] == 2
    eventually(lambda: len(server.get("/review/absence", label="spike_wave")["events"]) == 2)
    page.goto(f"/#token={server.post('/tokens', id='cy', role='scorer')['token']}")
    page.get_by_role("link", name="absence").click()
    eventually(lambda: ink(page).any())
    page.keyboard.press("a")
    expect(page.get_by_role("status", name="Progress")).to_contain_text("All saved.")
    eventually(lambda: verdicts_of(server, "cy") == [("accepted", 0, 0)])
