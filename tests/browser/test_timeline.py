import re

import numpy as np
import pytest
from playwright.sync_api import expect

from cagelink.store.annotations.hypnogram import store_hypnogram
from tests.support.accessibility import AXE, violations
from tests.support.dashboard import button, ink, sign_in
from tests.support.server import Server
from tests.support.subject_recordings import DAY_S, START_S, at, detect, record

HOUR_S = 3600


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    """Four days across the start of daylight saving. R1 lacks a night, and then runs faster."""
    data = tmp_path_factory.mktemp("data")
    stimuli = [(s, "stimulus", {"outcome": "delivered", "rule": "theta"}) for s in (9000, 9100)]
    lost_s = (43 * HOUR_S, 53 * HOUR_S)
    first = record(data, "R1", 0, 4 * DAY_S - 60, rate_hz=0.2, lost_s=lost_s, events=stimuli)
    detect(first, (1000, 1060, "accepted"), (50_000, 50_030, None), (99_000, 99_020, "rejected"))
    store_hypnogram(first, 0, 3600, ["wake", "nrem", "nrem", "rem"] * 6, {})
    record(data, "R1", 4 * DAY_S - 60, 4 * DAY_S - 30, name="before")
    record(data, "R1", 4 * DAY_S - 30, 4 * DAY_S, name="after")
    record(data, "R2", 0, 4 * DAY_S, rate_hz=0.2)
    with Server(data) as running:
        cycle = {"lights_on": "07:00", "lights_off": "19:00", "time_zone": "Europe/Paris"}
        running.post(
            "/studies", id="trial", groups=["drug", "saline"], day_zero="2026-03-28", **cycle
        )
        for subject, group in (("R1", "drug"), ("R2", "saline"), ("R3", "saline")):
            running.post("/subjects", id=subject, study="trial", group=group)
        dose = {"drug": "<b>diazepam</b>", "amount": 2, "unit": "mg/kg"}
        running.post("/treatments", subjects=["R1"], time=at(34 * HOUR_S).isoformat(), **dose)
        yield running


def region(page, name):
    return page.get_by_role("region", name=name, exact=True)


def settled(page):
    expect(region(page, "Tracks")).to_be_visible()
    expect(page.locator("[aria-busy=true]")).to_have_count(0)


def test_days_are_drawn_by_the_wall_clock_with_all_that_happened(page):
    page.add_init_script(path=AXE)
    sign_in(page, "/subjects/R1")
    tracks = region(page, "Tracks")
    expect(tracks).to_contain_text("3.58 d recorded of 4 d")
    expect(tracks).to_contain_text("Seizures: 1 accepted, 1 unreviewed, 1 rejected")
    expect(tracks).to_contain_text("NREM 50 %, REM 25 % · Stimuli: 2 delivered")
    expect(region(page, "Treatments")).to_contain_text("<b>diazepam</b> 2 mg/kg")
    settled(page)
    dark = ink(tracks, "lights-off")[27]
    changes_h = np.flatnonzero(np.diff(dark)) * 96 / len(dark)
    assert changes_h == pytest.approx([7, 19, 31, 43, 54, 66, 78, 90], abs=0.25)
    assert violations(page) == []

    button(region(page, "Annotations"), "03-27 00:16:40").click()
    expect(region(page, "Viewer")).to_contain_text("2 min from 2026-03-27 00:16:10 Europe/Paris")
    button(region(page, "Events"), "Next").click()
    expect(region(page, "Events")).to_contain_text("theta, delivered")
    region(page, "Recordings in view").get_by_role("link").click()
    expect(page).to_have_url(re.compile(r"recordings/R1-0\?start_s=8940&span_s=120"))
    button(page, "Whole recording").click()
    expect(region(page, "Annotations").get_by_role("listitem")).to_have_count(3)


def test_single_samples_filters_and_a_spectrogram_cross_a_join(page):
    join_s = START_S + 4 * DAY_S - 30
    sign_in(page, f"/subjects/R1?start_s={join_s - 0.045}&span_s=0.09")
    page.get_by_text("Values of 9 samples").click()
    rows = region(page, "Samples").locator("tbody tr").all_inner_texts()
    shown = np.array([row.split("\t")[1:3] for row in rows], float)
    np.testing.assert_allclose(shown[:, 0] - join_s, np.arange(-4, 5) / 100, atol=1e-6)
    np.testing.assert_array_equal(np.diff(shown[:, 1]), [0.5] * 8)

    page.goto(f"/#/subjects/R1?start_s={join_s - 10}&span_s=20&high_pass_hz=1&spectrum=ch1")
    expect(region(page, "Viewer")).to_contain_text("Display only: high-pass 1 Hz")
    expect(region(page, "Spectrogram")).to_contain_text("Unfiltered, by Hz")
    page.keyboard.press("0")
    expect(region(page, "Viewer")).to_contain_text("The sampling rate changes within this view")


def test_a_subject_without_recordings_and_one_that_is_unknown_say_so(page):
    sign_in(page, "/subjects/R3")
    expect(page.get_by_text("No samples")).to_be_visible()
    page.goto("/#/subjects/R9")
    expect(page.get_by_text("There is no subject R9.")).to_be_visible()


def test_a_missing_night_stands_out_in_the_study_and_leads_to_its_day(page):
    page.add_init_script(path=AXE)
    sign_in(page, "/studies/trial")
    overview = region(page, "Overview")
    expect(overview.get_by_role("row", name="R3")).to_contain_text("Not recorded")
    missing = overview.locator(".missing a")
    expect(missing).to_have_count(2)
    assert [each.get_attribute("title") for each in missing.all()] == [
        "R1 on 2026-03-28: 19 h recorded, 5 h missing, 0 seizures, <b>diazepam</b>",
        "R1 on 2026-03-29: 18 h recorded, 5 h missing, 0 seizures",
    ]
    assert violations(page) == []
    missing.last.click()
    expect(region(page, "Viewer")).to_contain_text("23 h from 2026-03-29 00:00:00")
