import re

import pytest
from playwright.sync_api import expect

from tests.support.closed_loop_page import PATIENT, add_output, add_rule
from tests.support.dashboard import button, card, expect_problem_beside, record_up_to_now, sign_in


def test_calls_are_counted_and_a_running_recording_gives_their_latency(page, server, cage):
    add_output(server, cage)
    rule = add_rule(server, cage, limits=PATIENT | {"min_interval_ms": 3_600_000})
    server.post("/recordings", device=cage)
    server.post(f"/rules/{rule}/arm")
    server.recorded(cage, 0.1)
    sign_in(page, f"/devices/{cage}")
    server.post(f"/rules/{rule}/trigger", sample_time_s=server.get("/overview")["time_s"])
    expect(card(page, rule)).to_contain_text("1 delivered")
    button(page, f"Trigger {rule}").click()
    expect(card(page, rule)).to_contain_text("1 × too soon after the last")  # noqa: RUF001
    button(page, f"Disarm {rule}").click()
    expect(card(page, rule)).to_contain_text("Disarmed by a user.")

    record_up_to_now(server, cage)
    page.goto(f"/#token={server.post('/tokens', id='Zoë Ng', role='viewer')['token']}")
    expect(page.get_by_role("banner")).to_contain_text("Zoë Ng")
    page.goto(f"/#/devices/{cage}")
    page.get_by_role("link", name="How did it go?").click()
    report = page.get_by_role("region", name=rule)
    expect(report).to_contain_text("1 delivered · 1 suppressed")
    histogram = report.get_by_role("img", name="Latency histogram")
    expect(histogram).to_contain_text("Time from the causing sample (ms)")
    expect(histogram.locator(".bars")).to_be_visible()


def never_finishing(route):
    if route.request.method == "GET":
        unfinished = {"state": "running", "progress": 0.4, "result": None}
        route.fulfill(json=route.fetch().json() | unfinished)
    else:
        route.continue_()


def test_an_unsaved_rule_is_backtested(page, server, cage):
    add_output(server, cage)
    sign_in(page, f"/devices/{cage}/add-rule")
    page.get_by_role("radio", name="Theta-locked sound").check()
    page.get_by_label("Output", exact=True).select_option(f"to-{cage}")
    page.get_by_label("Recording", exact=True).select_option("theta")
    page.get_by_label("Target (°)").fill("400")
    button(page, "Run backtest").click()
    expect_problem_beside(page.get_by_label("Target (°)"), "Give 360 or less")
    page.get_by_label("Target (°)").fill("90")

    backtest = page.get_by_role("region", name="Backtest")
    page.route("**/jobs/*", never_finishing)
    button(page, "Run backtest").click()
    expect(backtest).to_contain_text("40 %")
    with page.expect_response(lambda reply: reply.request.method == "DELETE"):
        button(backtest, "Cancel").click()
    assert "backtest" not in [job["kind"] for job in server.get("/jobs")]
    page.unroute_all(behavior="ignoreErrors")  # a poll may be in its handler
    button(page, "Run backtest").click()
    expect(backtest.get_by_role("img", name="Sham on the time line")).to_be_visible()
    expect(backtest).to_contain_text("Target: 90° (falling)")
    mean = re.search(r"Delivered: mean ([\d.]+)°", backtest.inner_text())
    assert float(mean[1]) == pytest.approx(90, abs=25)
    polar = backtest.get_by_role("img", name="Polar histogram")
    for outcome in ("delivered", "sham"):  # 90 degrees is to the right of the centre
        middle = "path => path.getBBox().x + path.getBBox().width / 2"
        assert polar.locator(f".{outcome}").evaluate(middle) > 10

    page.get_by_label("Target (°)").fill("180")
    expect(backtest).to_contain_text("The settings have changed since")
    assert not [rule for rule in server.get("/rules") if rule["device"] == cage]
    page.set_viewport_size({"width": 320, "height": 640})
    assert page.evaluate("document.documentElement.scrollWidth") <= 320
