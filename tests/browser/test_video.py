"""Video beside the traces, read from the pixels that Chromium shows."""

import re

import pytest
from playwright.sync_api import expect

from tests.support.accessibility import AXE, violations
from tests.support.cameras import RATE_HZ, film, numbers_in, video_file
from tests.support.dashboard import button, card, sign_in
from tests.support.server import Server, eventually
from tests.support.subject_recordings import START_S, detect, record


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    """A seizure runs across the rollover at 20 s. The camera was lost from 30 to 34 s."""
    data = tmp_path_factory.mktemp("video")
    first, second = record(data, "rat", 0, 20, name="a"), record(data, "rat", 20, 40, name="b")
    record(data, "mouse", 0, 10, name="c")
    detect(first, (18.05, 24, None))
    film({first: 0, second: 20}, 0, 30)
    film({second: 20}, 34, 40)
    with Server(data) as running:
        running.post("/studies", id="trial")
        running.post("/subjects", id="rat", study="trial")
        yield running


def shown(within):
    video = within.locator(".picture video")
    video.evaluate("(video) => void video.scrollIntoView({ block: 'center' })")  # past the header
    return numbers_in(video.screenshot())[0]


def expect_frame(page, number):
    expect(page.get_by_role("region", name="Video", exact=True)).to_have_attribute(
        "aria-busy", "false"
    )
    eventually(lambda: shown(page) == number)


def cursor_s(page):
    return float((re.findall(r"at_s=([-\d.]+)", page.evaluate("location.hash")) or ["nan"])[0])


def test_a_blinded_scorer_steps_through_a_seizure(page, server):
    page.add_init_script(path=AXE)
    page.goto(f"/#token={server.post('/tokens', id='ana', role='scorer', video=True)['token']}")
    page.get_by_role("link", name="trial").click()
    expect_frame(page, 180)
    (event,) = server.http.get("/review/trial").json()["events"]
    assert event["stop_s"] - event["start_s"] == pytest.approx(5.95)
    for presses, key, number in ((1, ".", 181), (45, ".", 226), (30, ",", 196)):
        for _ in range(presses):
            page.keyboard.press(key)
        expect_frame(page, number)
        since_onset_s = number / RATE_HZ - 18.05
        expect(page.get_by_text(f"Cursor at +0:{since_onset_s:06.3f}")).to_be_visible()
    expect(button(page, "Clip")).to_have_count(0)
    assert violations(page) == []


def test_the_picture_follows_the_cursor_and_the_cursor_playback(page):
    sign_in(page, f"/subjects/rat?start_s={START_S + 10}&span_s=10&speed=8")
    traces = page.get_by_role("img", name="Recorded traces")
    expect_frame(page, 100)
    traces.click(position={"x": 0.735 * traces.bounding_box()["width"], "y": 60})
    clicked_s = eventually(lambda: (at_s := cursor_s(page) - START_S) > 0 and at_s)
    expect_frame(page, int(clicked_s * RATE_HZ))

    button(page, "Clip the span in view").click()
    with page.expect_download() as download:
        page.get_by_role("link", name="Download the MP4").click()
    assert numbers_in(download.value.path()) == list(range(100, 200))

    button(page, "Play").click()  # across the rollover and the gap, to the end
    eventually(lambda: cursor_s(page) > START_S + 39, 60)
    expect(button(page, "Play")).to_be_visible()
    eventually(lambda: shown(page) == round((cursor_s(page) - START_S) * RATE_HZ) == 399)

    page.goto("/#/recordings/b?at_s=12")
    expect(page.get_by_text("There is no video at this moment.")).to_be_visible()
    button(page, "Frame on").click()
    expect_frame(page, 340)


def test_a_file_is_attached_from_the_page(page, tmp_path):
    page.add_init_script(path=AXE)
    sign_in(page, "/recordings/c")
    page.get_by_role("link", name="Video").click()
    page.get_by_label("Choose a file…").set_input_files(video_file(tmp_path / "old.mp4", 30))
    page.get_by_label("Start in the recording").fill("2")
    button(page, "Attach").click()
    expect(page.get_by_text("30 frames attached.")).to_be_visible()
    assert violations(page) == []
    page.goto("/#/recordings/c?at_s=3.25")
    expect_frame(page, 12)


def test_a_camera_is_added_and_then_seen_on_the_wall_and_live(page, server):
    server.simulate("cage", channels=1, rate_hz=100)
    page.add_init_script(path=AXE)
    sign_in(page, "/devices/cage")
    page.get_by_role("link", name="Cameras").click()
    page.get_by_role("link", name="Add a camera").click()
    page.get_by_label("Address").fill("simulated:")
    page.get_by_role("checkbox", name="cage").check()
    assert violations(page) == []
    button(page, "Add camera").click()
    expect(page.get_by_text("Streaming")).to_be_visible()
    assert violations(page) == []

    page.goto("/#/")
    expect(card(page, "cage").get_by_role("img", name="What the camera")).to_be_visible()
    expect(page.get_by_text("There is no recent picture.")).to_have_count(0)
    page.goto("/#/devices/cage")
    live = page.get_by_role("region", name="Live video")
    expect(live).to_be_visible()
    expect(live.get_by_text("There is no live picture.")).to_have_count(0)
    first = shown(live)
    eventually(lambda: first + 15 < shown(live) < first + 2000)
    assert violations(page) == []
