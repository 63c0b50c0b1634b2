"""A drug trial, from its spreadsheet through a blinded review to a figure of its groups."""

import re

import pytest
from playwright.sync_api import expect

import cagelink
from tests.support.dashboard import answer, button, sign_in
from tests.support.trial_files import DAY_ZERO, LENGTH_S, SEIZURE_S, eeg, imported, write_edf

SEIZURES = {"vehicle": {"R1": 2, "R2": 3, "R3": 2}, "drug": {"R4": 0, "R5": 1, "R6": 0}}
SCRATCHES, SCRATCH_S = ("R1", "R4"), 7
COUNTS = {rat: count for rats in SEIZURES.values() for rat, count in rats.items()}


def link(page, name):
    return page.get_by_role("main").get_by_role("link", name=name, exact=True)


def record(folder, data):
    for number, (rat, count) in enumerate(COUNTS.items()):
        values = eeg([30, 80, 130][:count], number)
        if rat in SCRATCHES:  # to the detector, this is a short seizure
            values[-30 * 128 :][: SCRATCH_S * 128] = eeg([0], number)[: SCRATCH_S * 128]
        imported(write_edf(folder / f"{rat}.edf", values, DAY_ZERO), data, "--subject", rat)


def review_blind(page, server):
    """Tells a seizure from a scratch by what the page says of its length."""
    page.goto("about:blank")  # or the page before would ask for what a scorer is refused
    page.goto(f"/#token={server.post('/tokens', id='ada', role='scorer')['token']}")
    expect(page.get_by_title("Signed in as ada")).to_be_visible()
    link(page, "kainate").click()
    total = sum(COUNTS.values()) + len(SCRATCHES)
    for judged in range(total):
        expect(page.get_by_role("status", name="Progress")).to_contain_text(f"{judged} of {total}")
        shown = page.locator("body").inner_text()
        assert not re.search("|".join([rf"\b{rat}\b" for rat in COUNTS] + [*SEIZURES]), shown)
        length_s = float(re.search(r", ([\d.]+) s\.", shown)[1])
        page.keyboard.press("3" if length_s > SEIZURE_S - 2 else "r")
    expect(page.get_by_role("status", name="Progress")).to_contain_text("All saved.")


def test_the_figure_has_the_seizures_that_were_planted(page, server, tmp_path):
    rows = [f"{rat};Rat;{group}" for group, rats in SEIZURES.items() for rat in rats]
    (sheet := tmp_path / "rats.csv").write_text("\n".join(["Animal ID;Species;Group", *rows]))
    sign_in(page, "/import-subjects")
    page.get_by_label("Choose a file…").set_input_files(sheet)
    page.get_by_label("Study", exact=True).fill("kainate")
    button(page, "Save 6 subjects").click()
    link(page, "Change").click()
    page.get_by_label("Blinded").check()
    button(page, "Save changes").click()
    expect(button(page, "Unblind…")).to_be_visible()
    record(tmp_path, server.data)
    page.goto("/#/studies/kainate/review")
    button(page, "Detect now").click()
    expect(page.get_by_role("status", name="Progress")).to_contain_text("0 of 10")

    review_blind(page, server)

    sign_in(page)
    expect(page.get_by_title("Signed in as admin")).to_be_visible()
    page.goto("/#/studies/kainate")
    button(page, "Unblind…").click()
    answer(page, "Unblind")
    button(page, "Analyse").click()
    report = page.frame_locator("iframe")
    expect(report.get_by_role("img", name="Each animal in its group")).to_be_visible()
    (job,) = (each for each in server.get("/jobs") if each["about"] == "study/kainate")
    header, *lines = server.http.get(f"/jobs/{job['id']}/files/animals.csv").text.splitlines()
    animals = [
        dict(zip(header.lstrip("\ufeff").split(","), e.split(","), strict=True)) for e in lines
    ]
    assert {each["subject"]: float(each["seizures"]) for each in animals} == COUNTS
    assert {each["subject"] for each in animals if float(each["rejected"])} == set(SCRATCHES)
    assert not any(float(each["unreviewed"]) for each in animals)

    # A picture cannot be read back, so the same figure is drawn once more here.
    figure = cagelink.analyze("seizures", *server.data.glob("recordings/*.zarr")).figures["groups"]
    axes = figure.axes[0]
    for name, points in zip(axes.get_xticklabels(), axes.lines, strict=True):
        per_day = [86_400 * n / LENGTH_S for n in SEIZURES[name.get_text().split()[0]].values()]
        assert sorted(points.get_ydata()) == pytest.approx(sorted(per_day), rel=0.01)
