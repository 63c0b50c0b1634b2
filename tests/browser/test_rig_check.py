import pytest
from playwright.sync_api import expect

from tests.support.accessibility import AXE, violations
from tests.support.dashboard import answer, button, sign_in


def test_a_step_is_run_from_the_page_and_its_delay_entered(page, server):
    server.simulate("cage", channels=2, rate_hz=1000)
    options = {"device": "cage", "latency_ms": 40, "loop_back_channel": 2}
    server.post("/outputs", id="lamp", driver="simulated", options=options)
    page.add_init_script(path=AXE)
    sign_in(page, "/outputs")
    page.get_by_role("link", name="Check the rig").click()
    button(page, "Begin a new one").click()
    button(page, "3. Stimuli").click()
    page.get_by_label("Output", exact=True).select_option("lamp")
    page.get_by_label("Device", exact=True).select_option("cage")
    page.get_by_label("Loop back channel").select_option("ch2")
    page.get_by_label("Count").fill("10")
    button(page, "Run…").click()
    answer(page, "Run the step")
    expect(page.get_by_role("progressbar")).to_be_visible()
    page.reload()  # the step goes on, and the page takes it up again
    expect(button(page, "3. Stimuli: failed")).to_be_visible()
    assert violations(page) == []
    button(page, "ms for lamp").click()
    expect(button(page, "ms for lamp")).to_have_count(0)
    assert server.get("/outputs/lamp")["delay_ms"] == pytest.approx(40, abs=8)
    with page.expect_popup() as opened:
        page.get_by_role("link", name="Sheet of").click()
    expect(opened.value.get_by_role("heading", level=1)).to_contain_text("fail")
