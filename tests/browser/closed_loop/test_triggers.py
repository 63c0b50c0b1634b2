"""The forms of combined, yoked and own triggers, and of gates on other signals."""

import pytest
from playwright.sync_api import expect

from tests.support.accessibility import AXE, violations
from tests.support.closed_loop_page import add_output, add_rule
from tests.support.dashboard import button, expect_problem_beside, group, sign_in
from tests.support.detectors import install_detectors
from tests.support.server import Server, eventually


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    installed = install_detectors(tmp_path_factory.mktemp("detectors"))
    with Server(tmp_path_factory.mktemp("data"), **installed) as running:
        yield running


def test_a_detector_or_a_leader_triggers_under_a_gate_on_another_animal(page, server, cage):
    server.simulate("partner", channels=2)
    for each in (cage, "partner"):
        add_output(server, each)
    leader, rule = add_rule(server, "partner"), add_rule(server, cage)
    page.add_init_script(path=AXE)
    sign_in(page, f"/rules/{rule}/change")
    group(page, "Trigger").get_by_label("Type").select_option("or")
    first, second = group(page, "Part 1"), group(page, "Part 2")
    first.get_by_label("Type").select_option("detector")
    first.get_by_label("Name").select_option("unloadable")
    expect(first).to_contain_text("This detector does not load")
    first.get_by_label("Name").select_option("bursts")
    first.get_by_label("Level (µV)").fill("-1")
    first.get_by_label("Channel").select_option("ch3")
    second.get_by_label("Type").select_option("yoked")
    second.get_by_label("Rule").select_option(leader)
    page.locator("summary", has_text="Gates").click()
    button(page, "Add other signal 1").click()
    other = group(page, "Other signal 1")
    other.get_by_label("Device").select_option("partner")
    expect(other.get_by_label("Channel").get_by_role("option")).to_have_text(["ch1", "ch2"])
    other.get_by_role("checkbox", name="Artefact").check()
    other.get_by_label("Max (µV)").fill("900")
    assert violations(page) == []
    button(page, "Save").click()
    expect_problem_beside(first.get_by_label("Level (µV)"), "too small")
    first.get_by_label("Level (µV)").fill("55")
    button(page, "Save").click()

    saved = eventually(lambda: (view := server.get(f"/rules/{rule}"))["version"] == 2 and view)
    assert saved["trigger"]["parts"][0]["trigger"]["options"] == {"level_uv": 55}
    entry = page.get_by_role("article", name=rule)
    words = f"(Detector bursts on ch3, level_uv 55) or (Yoked to the rule {leader})"
    expect(entry).to_contain_text(words)
    expect(entry).to_contain_text("ch1 of partner: Artefact")
