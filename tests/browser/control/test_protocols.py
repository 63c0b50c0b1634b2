from datetime import UTC, datetime, timedelta

from playwright.sync_api import expect

from tests.support.accessibility import AXE, violations
from tests.support.dashboard import answer, button, card, expect_problem_beside, group, sign_in
from tests.support.server import eventually


def test_a_protocol_is_added_rehearsed_confirmed_as_shown_and_stopped(page, server):
    server.patch("/settings", time_zone="UTC")
    for cage in "ab":
        server.post("/subjects", id=f"mouse-{cage}")
        server.simulate(cage, channels=2)
        server.patch(f"/devices/{cage}", subject=f"mouse-{cage}")
        server.post("/outputs", id=f"to-{cage}", driver="simulated", options={"device": cage})
    start = datetime.now(UTC) - timedelta(minutes=1)
    page.add_init_script(path=AXE)
    sign_in(page, "/schedules")
    page.get_by_role("link", name="Add a protocol").click()
    page.get_by_label("Slow-wave sound in NREM").check()
    button(page, "Add every cage that has a subject").click()
    group(page, "Row 2").get_by_label("Level").fill("7")
    group(page, "Stimulus").get_by_label("Level").fill("12")
    page.get_by_label("First date").fill("2150-01-01")
    page.get_by_label("Start", exact=True).fill(f"{start:%H:%M}")
    page.get_by_role("checkbox", name="baseline").uncheck()
    button(page, "Add protocol").click()
    expect_problem_beside(page.get_by_label("Stop", exact=True), "required")
    page.get_by_label("Stop", exact=True).fill(f"{start + timedelta(hours=1):%H:%M}")
    found = violations(page)
    button(page, "Add protocol").click()

    animals = page.get_by_role("main").get_by_role("region", name="Animals")
    expect(page.get_by_role("region", name="Order of conditions")).to_contain_text("Sham")
    button(page, "Dry run protocol-1").click()
    expect(animals.get_by_text("Dry run")).to_have_count(2)
    page.get_by_role("link", name="Change").click()
    page.get_by_label("First date").fill(f"{start:%Y-%m-%d}")
    button(page, "Save changes").click()

    button(page, "Confirm protocol-1").click()
    question = page.get_by_role("dialog")
    expect(question.get_by_role("row", name="mouse-a on a to-a")).to_contain_text("12 %")
    expect(question.get_by_role("row", name="mouse-b on b to-b")).to_contain_text("7 %")
    found += violations(page)
    server.patch("/outputs/to-b", delay_ms=2)
    answer(page, "Confirm")
    expect(page.get_by_text("protocol-1 was not confirmed.")).to_be_visible()
    assert not any(rule["armed"] for rule in server.get("/rules"))

    button(page, "Confirm protocol-1").click()
    answer(page, "Confirm")
    expect(card(page, "protocol-1")).to_contain_text("Night under way")
    eventually(lambda: all(rule["armed"] for rule in server.get("/rules")))
    found += violations(page)
    button(page, "Stop protocol-1").click()
    expect(animals.get_by_text("Not confirmed")).to_have_count(2)
    page.get_by_role("link", name="Change").click()
    button(page, "Delete protocol").click()
    answer(page, "Delete protocol")
    eventually(lambda: not server.get("/rules"))
    assert not found, "\n".join(found)
