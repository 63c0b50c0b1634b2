"""A study is set up from a spreadsheet, dosed from a phone, corrected and exported."""

import zipfile

import pytest
from playwright.sync_api import expect

from tests.support.accessibility import AXE, violations
from tests.support.dashboard import answer, button, card, expect_alert, sign_in

SHEET = """\
Kainate cohort

Tag;Species;DOB;Treatment group;Weight (g)
R01;Rat;01/02/2025;vehicle;251
R02;Rat;03/02/2025;<b>drug</b>;248
"""


@pytest.fixture
def server(module_server):
    return module_server


def link(page, name):
    return page.get_by_role("main").get_by_role("link", name=name, exact=True)


def test_a_spreadsheet_becomes_a_study_that_is_then_edited_and_unblinded(page, server, tmp_path):
    (file := tmp_path / "animals.csv").write_text(SHEET)
    page.add_init_script(path=AXE)
    sign_in(page, "/subjects")
    link(page, "Import a spreadsheet").click()
    page.get_by_label("Choose a file…").set_input_files(file)
    main = page.get_by_role("main")
    expect(main).to_contain_text("No heading names the animals' ids")
    page.get_by_label("Tag", exact=True).select_option("Subject's id")
    expect(main).to_contain_text("either the day or the month may come first")
    page.get_by_label("Date order").select_option("day_first")
    expect(main).to_contain_text("R01 has a group, but no study")
    expect(button(page, "Save")).to_be_disabled()
    page.get_by_label("Study", exact=True).fill("trial")
    expect(page.get_by_role("row", name="R02")).to_contain_text("2025-02-03")
    assert violations(page) == []
    button(page, "Save 2 subjects").click()
    expect(card(page, "<b>drug</b>")).to_contain_text("R02")
    assert server.get("/subjects/R02")["fields"] == {"Weight (g)": "248"}

    button(card(page, "<b>drug</b>"), "Rename").click()
    page.get_by_label("New name of").fill("LEV")
    button(card(page, "<b>drug</b>"), "Save").click()
    expect(card(page, "LEV")).to_contain_text("R02")
    link(page, "Change").click()
    page.get_by_label("Groups").fill("vehicle")
    page.get_by_label("Experimenters").fill("Last, First\nOther, Name\n")
    page.get_by_label("Blinded").check()
    button(page, "Save changes").click()
    expect_alert(page, "'LEV' still has subjects: R02")
    assert violations(page) == []
    page.get_by_label("Groups").fill("vehicle\nLEV")
    button(page, "Save changes").click()
    button(page, "Unblind…").click()
    answer(page, "Unblind")
    expect(page.get_by_role("region", name="Design")).to_contain_text("by admin")
    assert violations(page) == []
    assert server.get("/studies/trial")["experimenters"] == ["Last, First", "Other, Name"]

    page.goto("/#/subjects/R01/change")
    page.get_by_label("Group", exact=True).select_option("LEV")
    button(page, "Add a row").click()
    page.get_by_label("Field 2").fill("Litter")
    page.get_by_label("Value 2").fill("4")
    button(page, "Save changes").click()
    expect(card(page, "R01")).to_contain_text("trial: LEV")
    assert server.get("/subjects/R01")["fields"] == {"Weight (g)": "251", "Litter": "4"}


def test_a_treatment_whose_answer_is_lost_is_logged_once_and_can_be_corrected(page, server):
    server.patch("/settings", time_zone="Europe/Berlin")
    server.post("/studies", id="doses", groups=["a", "b"])
    for key, group in (("D1", "a"), ("D2", "a"), ("D3", "b")):
        server.post("/subjects", id=key, study="doses", group=group)
    page.set_viewport_size({"width": 375, "height": 700})
    page.add_init_script(path=AXE)
    sign_in(page, "/treatments?study=doses")
    link(page, "Log a treatment").click()
    page.get_by_label("Drug or procedure").fill("LEV")
    page.get_by_label("Amount").fill("2,5")
    button(page, "doses: a").click()
    assert violations(page) == []
    assert page.evaluate("document.documentElement.scrollWidth") <= 375
    page.route("**/treatments", lambda route: (route.fetch(), route.abort()), times=1)
    button(page, "Log for 2 subjects").click()
    expect_alert(page, "may or may not be logged")
    button(page, "Log for 2 subjects").click()
    expect(card(page, "LEV 2.5")).to_be_visible()
    assert violations(page) == []
    assert [each["subject"] for each in server.get("/treatments")] == ["D1", "D2"]

    link(page, "D1").click()
    page.get_by_label("Time", exact=True).fill("2025-03-30T02:30")
    button(page, "Save changes").click()
    expect_alert(page, "never showed this time")
    page.get_by_label("Time", exact=True).fill("2025-03-30T03:30")
    button(page, "Save changes").click()
    link(page, "D2").click()
    button(page, "Delete treatment").click()
    answer(page, "Delete treatment")
    expect(page.get_by_role("article")).to_have_count(1)
    assert [each["time"] for each in server.get("/treatments")] == ["2025-03-30T01:30:00Z"]


def test_a_recording_is_given_its_subject_and_its_study_exported_for_dandi(page, server):
    server.post("/studies", id="shared")
    server.post("/subjects", id="E1", study="shared", species="rat")
    server.simulate("cage", channels=1)
    made = server.post("/recordings", device="cage")["id"]
    server.recorded("cage", 0.5)
    server.post(f"/recordings/{made}/stop")
    page.add_init_script(path=AXE)
    sign_in(page, f"/recordings/{made}")
    page.get_by_label("Recorded animal").select_option("E1")
    button(page, "Set…").click()
    answer(page, "Set the subject")
    expect(page.get_by_role("region", name="Details")).to_contain_text("It had no subject until")

    page.goto("/#/studies/shared/export")
    expect(page.get_by_role("main")).to_contain_text("Give an age or a birth date to E1.")
    expect(button(page, "Export")).to_be_disabled()
    assert violations(page) == []
    server.patch("/subjects/E1", age_days=60)
    page.reload()
    button(page, "Export").click()
    with page.expect_download() as download:
        page.get_by_role("link", name="Download").click()
    (name,) = zipfile.ZipFile(download.value.path()).namelist()
    assert name.startswith("sub-E1/sub-E1_ses-")
