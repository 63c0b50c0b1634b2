from playwright.sync_api import expect

from cagelink.archive.destination import MARKER
from cagelink.store.annotations.notes import add_note
from tests.support.accessibility import AXE, violations
from tests.support.dashboard import button, card, expect_alert, sign_in
from tests.support.recordings import batches_of, sealed


def test_a_share_is_prepared_and_retention_asks_first(page, server, tmp_path):
    sealed(server.data, batches_of(range(2000), 1000))
    (share := tmp_path / "share").mkdir()
    sign_in(page, "/archive")
    page.get_by_label("Destination").fill("share")
    button(page, "Save changes").click()
    expect_alert(page, "whole path")
    page.get_by_label("Destination").fill(str(share))
    button(page, "Save changes").click()
    expect(page.get_by_label("State of the archive")).to_contain_text("may not be mounted")
    button(page, "Prepare the folder").click()
    button(page, "Prepare it").click()
    expect(card(page, "test")).to_contain_text(str(share))
    assert len(list(share.glob("*/test.sha256"))) == 1

    page.get_by_label("Remove local copies").fill("30")
    button(page, "Save changes").click()
    expect(button(page, "Remove them")).to_be_visible()
    assert server.get("/archive/settings")["remove_after_days"] is None
    button(page, "Remove them").click()
    expect(card(page, "test")).to_contain_text("Kept until")
    page.evaluate(AXE.read_text())
    assert violations(page) == []

    server.delete("/recordings/test")
    page.goto("/#/recordings")
    expect(page.get_by_role("region", name="Deleted")).to_contain_text("test")
    page.goto("/#/archive")
    button(page, "Restore test").click()
    card(page, "test").get_by_role("link").click()
    with page.expect_response("**/recordings?id=*"):
        page.get_by_role("link", name="Recordings", exact=True).click()
    expect(page.get_by_role("table")).to_contain_text("cage")
    expect(page.get_by_role("region", name="Deleted")).to_have_count(0)


def test_delete_warns_of_what_the_archive_lacks(page, server, tmp_path):
    path = sealed(server.data, batches_of(range(2000), 1000))
    (share := tmp_path / "share").mkdir()
    (share / MARKER).touch()
    server.patch("/archive/settings", destination=str(share))
    sign_in(page, "/archive")
    expect(card(page, "test")).to_contain_text("Verified")

    share.rename(tmp_path / "unmounted")
    add_note(path, 1, "groomed")
    page.reload()
    expect(card(page, "test")).to_contain_text("Last checked")
    expect(card(page, "test")).not_to_contain_text("Verified")
    card(page, "test").get_by_role("link").click()
    button(page, "Delete recording").click()
    expect(page.get_by_role("dialog")).to_contain_text("changes that are not yet archived")
    button(page, "Delete for good").click()
    expect(page.get_by_role("dialog")).to_contain_text("could not be verified")
    assert path.exists()
    button(page, "Delete without a copy").click()
    expect(page.get_by_role("region", name="Deleted")).to_contain_text("test")
    assert not path.exists()
