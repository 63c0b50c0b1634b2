import numpy as np
from playwright.sync_api import expect

from tests.support.accessibility import AXE, violations
from tests.support.analysis_recordings import recorded
from tests.support.dashboard import button, expect_problem_beside, sign_in
from tests.support.server import eventually
from tests.support.trial import eeg, of_rat


def test_two_animals_are_averaged_from_a_recordings_page_and_the_report_is_saved(page, server):
    time_s, onsets_s = np.arange(15_000) / 500, np.arange(1, 29)
    response = -80 * np.exp(-(((time_s % 1 - 0.04) / 0.008) ** 2))
    markers = [(at, "marker", {"text": "flash"}) for at in onsets_s]
    first, _ = (
        recorded(server.data, response + noise, 500, events=markers, subject=subject)
        for subject, noise in zip(
            "AB", np.random.default_rng(0).normal(0, 5, (2, 15_000)), strict=True
        )
    )
    sign_in(page, f"/recordings/{first.stem}")
    page.get_by_role("link", name="Analyse").click()
    button(page, "Evoked potentials").click()
    page.get_by_text("With other recordings").click()
    page.get_by_role("checkbox", name="B · cage").check()
    page.get_by_label("Max gap").fill("-1")
    button(page, "Analyse").click()
    expect_problem_beside(page.get_by_label("Max gap"), "Give 0 or more")

    page.get_by_label("Max gap").fill("")
    button(page, "Analyse").click()
    report = page.frame_locator("iframe")
    expect(report.get_by_role("main")).to_contain_text("56 epochs from 2 animals", timeout=120_000)
    assert report.get_by_role("img").first.evaluate("image => image.naturalWidth")
    with page.expect_download() as saving:
        page.get_by_role("link", name="Save the report").click()
    assert "56 epochs from 2 animals" in saving.value.path().read_text()
    with page.expect_download() as saving:
        report.get_by_role("link", name=".csv").first.click()
    assert "," in saving.value.path().read_text()

    server.kill()
    server.start()
    page.reload()
    expect(report.get_by_role("main")).to_contain_text("56 epochs from 2 animals")
    expect(page.get_by_text("With other recordings (1)")).to_be_visible()
    page.goto(f"/#/recordings/{first.stem}/analysis?kind=sleep")
    button(page, "Evoked potentials").click()
    page.get_by_label("Kept reports").select_option(index=1)
    expect(report.get_by_role("main")).to_contain_text("56 epochs from 2 animals")
    page.goto("/#/jobs")
    button(page, "Remove").click()
    eventually(lambda: not list((server.data / "reports").iterdir()))


def test_a_study_is_analysed_with_its_own_parameters_and_opens_its_latest_report(page, server):
    own = {"seizures": {"min_duration_s": 12}}
    server.post("/studies", id="trial", groups=["drug", "vehicle"], parameters=own)
    for rat, group in (("R1", "drug"), ("R2", "vehicle")):
        server.post("/subjects", id=rat, study="trial", group=group)
        of_rat(server.data, eeg(100, (5, 12), (40, 60)), rat)
    page.add_init_script(path=AXE)
    sign_in(page, "/studies/trial/analysis")
    page.get_by_text("Parameters", exact=True).click()
    expect(page.get_by_label("Min duration")).to_have_value("12")
    button(page, "Analyse").click()
    report = page.frame_locator("iframe").get_by_role("main")
    expect(report).to_contain_text("2 seizures in the 3.3 min examined", timeout=120_000)
    expect(report).to_contain_text("No test is given")
    assert not violations(page)
    page.goto("/#/jobs")
    expect(page.get_by_role("link", name="trial")).to_have_attribute("href", "#/studies/trial")
    page.goto("/#/studies/trial/analysis")
    expect(report.get_by_role("img", name="Each animal in its group")).to_be_visible()
