"""A home-made logger is described, mended by its bytes, captured and replayed, through a hub."""

import re

import pytest
from playwright.sync_api import expect

from cagelink_drivers.packets.emulator import DongleEmulator
from tests.support.accessibility import AXE, violations
from tests.support.broker import Broker, fleet
from tests.support.dashboard import button, expect_problem_beside, group, sign_in
from tests.support.server import eventually


@pytest.fixture
def server(tmp_path_factory):
    broker = Broker(tmp_path_factory.mktemp("broker"))
    with broker, fleet(tmp_path_factory.mktemp("fleet"), broker.url, "hub", "room") as servers:
        yield servers[0]


def fill(within, values):
    for label, value in values.items():
        field = within.get_by_label(re.compile(f"^{label}")).first
        field.select_option(value) if label == "Type" else field.fill(value)


def test_from_the_form_to_a_replay(page, server, tmp_path):
    with DongleEmulator([1]) as dongle:
        page.add_init_script(path=AXE)
        sign_in(page)
        page.goto("/?room=room#/add-device")
        page.get_by_role("radio", name=re.compile("^packets")).check()
        fill(group(page, "Link"), {"Type": "serial", "Port": dongle.port})
        fill(page, {"Length": "50", "Sync bytes": "A5 5A", "Rate": "500", "Device id": "cage"})
        samples = {"At byte": "5", "Type": "int16", "Channels": "4", "Per packet": "5"}
        fill(group(page, "Samples"), samples | {"Microvolts per count": "0.195"})
        fill(group(page, "Counter or time stamp"), {"At byte": "4", "Type": "uint16"})
        page.get_by_role("checkbox", name="Checksum").check()
        fill(group(page, "Checksum"), {"Type": "crc16_ccitt_false"})
        button(page, "Add").last.click()
        at = group(page, "Samples").get_by_label("At byte")
        expect_problem_beside(at, "would lie in the counter")
        at.fill("6")
        button(page, "Add").last.click()
        eventually(lambda: server.get("/nodes/room/devices"))
        dongle._obey(1, 1)

        page.goto("/?room=room#/devices/cage")
        page.get_by_role("link", name="Packets").click()
        rows = page.get_by_role("list", name="Traffic").get_by_role("listitem")
        expect(rows.first).to_contain_text("A5 5A 01 01")
        page.get_by_label("Show").select_option("skipped")
        expect(rows.first).to_contain_text("a wrong checksum")
        expect(page.get_by_text(re.compile("Bytes skipped: [1-9]"))).to_be_visible()

        options = server.get("/nodes/room/devices/cage")["options"]
        options["checksum"]["start"] = 2
        server.patch("/nodes/room/devices/cage", options=options)
        page.get_by_label("Show").select_option("packets")
        expect(rows.first).to_contain_text(re.compile(r"counter\d+counts1 \d+ -\d+ 23205 \|"))
        button(page, "Pause").click()
        page.get_by_text("Capture to a file").click()
        assert violations(page) == []

        page.get_by_label("Duration").fill("1")
        with page.expect_download() as download:
            button(page, "Capture").click()
        download.value.save_as(path := tmp_path / "cage.jsonl")
        expect(page.get_by_text(re.compile(r"Saved cage-\w+\.jsonl"))).to_be_visible()

    page.goto("/#/add-device")
    page.get_by_role("radio", name=re.compile("^capture")).check()
    fill(page, {"Path": str(path), "Changes": '{"rate_hz": 501}', "Device id": "again"})
    button(page, "Add").last.click()
    (again,) = eventually(lambda: [d for d in server.get("/devices") if d["state"] == "ended"])
    assert (again["streams"][0]["nominal_rate_hz"], len(again["streams"][0]["channels"])) == (
        501,
        4,
    )
