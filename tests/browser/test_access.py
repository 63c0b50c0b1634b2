from playwright.sync_api import expect

from tests.support.accessibility import AXE, serious_violations
from tests.support.dashboard import button, expect_alert, sign_in
from tests.support.server import TOKEN, eventually
from tests.support.timeouts import TIMEOUT_S


def test_the_link_signs_in_and_leaves_no_token_behind(page, server):
    sign_in(page)
    assert page.url == f"{server.url}/#/"
    history = page.context.new_cdp_session(page).send("Page.getNavigationHistory")
    assert not any(TOKEN in entry["url"] for entry in history["entries"])
    page.reload()
    expect(page.get_by_text("No devices yet")).to_be_visible()

    button(page, "Sign out").click()
    expect(page.get_by_label("Token")).to_be_visible()
    page.reload()
    expect(page.get_by_label("Token")).to_be_visible()


def test_a_wrong_token_gets_the_form_and_a_link_keeps_its_page(page, server):
    server.simulate("cage-1")
    page.goto("/#token=wrong")
    expect_alert(page, "The token is wrong")
    assert "wrong" not in page.url

    page.goto("/#/devices/cage-1")
    page.get_by_label("Token").fill(TOKEN)
    page.keyboard.press("Enter")
    expect(page.get_by_role("region", name="neural")).to_be_visible()

    page.context.clear_cookies()
    server.kill()
    server.start()
    expect(page.get_by_label("Token")).to_be_visible()


def test_the_api_docs_work_offline_with_the_cookie(page):
    page.add_init_script(path=AXE)
    page.goto("/docs")
    expect(page.get_by_text("You are signed out")).to_be_visible()

    sign_in(page)
    page.get_by_role("link", name="API").click()
    expect(page.get_by_text("List Alerts")).to_be_visible()
    route = page.get_by_text("Get Settings")  # of so long a list, only what is in view is drawn
    scroll = "new Promise((drawn) => { scrollBy(0, 400); requestAnimationFrame(() => drawn()) })"
    eventually(lambda: route.count() or page.evaluate(scroll), TIMEOUT_S)
    route.click()
    button(page, "Try it out").click()
    button(page, "Execute").click()
    expect(page.locator(".live-responses-table")).to_contain_text("rollover_h")
    assert serious_violations(page) == []
