"""A study that a hub defines, and whose animals were recorded in two rooms."""

import csv
import io
import json
import shutil

import pytest
from typer.testing import CliRunner

from cagelink.cli.commands import app
from tests.support.analysis_recordings import recorded
from tests.support.broker import Broker, fleet
from tests.support.server import eventually
from tests.support.trial import RATE_HZ, START, eeg

PARAMETERS = {"seizures": {"min_duration_s": 12}}


@pytest.fixture(scope="module")
def nodes(tmp_path_factory):
    """R1 moves from north to south at noon, and its first recording was also copied there.

    The rooms know neither the study nor the groups, and only the longer seizures count.
    """
    folder = tmp_path_factory.mktemp("fleet")
    with (
        Broker(folder / "broker") as broker,
        fleet(folder, broker.url, "hub", "north", "south") as servers,
    ):
        hub, north, south = servers
        hub.post(
            "/studies",
            id="trial",
            groups=["drug", "vehicle"],
            day_zero="2026-02-27",
            time_zone="UTC",
            parameters=PARAMETERS,
        )
        for rat, group in (("R1", "drug"), ("R2", "vehicle"), ("R3", "vehicle")):
            hub.post("/subjects", id=rat, study="trial", group=group)
        hub.post(
            "/treatments", subjects=["R1"], drug="LEV", amount=54, time=START.isoformat(), by="Ada"
        )
        for room, rat, hour, count in (
            (north, "R1", 9, 1),
            (south, "R1", 13, 2),
            (north, "R2", 9, 3),
            (north, "other", 9, 1),
        ):
            values = eeg(200, (5, 12), *((30 + 50 * n, 50 + 50 * n) for n in range(count)))
            path = recorded(room.data, values, RATE_HZ, subject=rat, start=START.replace(hour=hour))
            if (rat, hour) == ("R1", 9):
                shutil.copytree(path, south.data / "recordings" / path.name)
        yield servers


def rows(text, *columns):
    return [
        tuple(row[name] for name in columns)
        for row in csv.DictReader(io.StringIO(text.lstrip("\ufeff")))
    ]


def analysed(hub, kind="seizures", **body):
    job = hub.finished(hub.post("/analyses", kind=kind, **body))
    assert job["state"] == "done", job["problem"]
    return job["result"], lambda name: hub.http.get(f"/jobs/{job['id']}/files/{name}.csv").text


DAILY = [("R1", "drug", "2", "3"), ("R2", "vehicle", "2", "3")]


def test_a_nights_report_takes_in_the_other_rooms(nodes):
    _, table = analysed(nodes[0], "night", study="trial")
    assert sorted(rows(table("nights"), "subject")) == [("R1",), ("R1",), ("R2",)]


def test_the_report_pools_the_rooms_with_the_studys_settings(nodes):
    result, table = analysed(nodes[0], study="trial")
    assert rows(table("daily"), "subject", "group", "day", "seizures") == DAILY
    assert result["warnings"][0] == "No recording of R3 was found."
    links = [link for (link,) in rows(table("seizures"), "link")]
    assert ["?room=south#" in link for link in links] == [False] * 4 + [True] * 2
    assert rows(table("treatments"), "subject", "day", "drug") == [("R1", "2", "LEV")]
    assert [each.get("/jobs") for each in nodes[1:]] == [[], []]


def test_the_verb_pools_the_rooms_folders(nodes, tmp_path):
    folders = [word for each in reversed(nodes) for word in ("--data", str(each.data))]

    def analyze(*words):
        return CliRunner().invoke(app, ["analyze", "seizures", *words])

    for name, expected in (("--study=trial", DAILY), ("--subject=R1", DAILY[:1])):
        done = analyze(name, *folders, "--json", "--out", str(tmp_path / name))
        assert "still unreviewed" in json.loads(done.stdout)["headlines"][-1]
        text = (tmp_path / name / "daily.csv").read_text("utf-8")
        assert rows(text, "subject", "group", "day", "seizures") == expected
    for words, cause in (
        (["--study=trail", *folders], "No recording of trail"),
        (["--study=trial"], "no data folder"),
        (["--study=trial", "--subject=R1", *folders], "two ways"),
    ):
        refused = analyze(*words)
        assert refused.exit_code
        assert cause in f"{refused.output} {refused.exception}"


def test_an_analysis_is_of_one_thing_that_exists(nodes):
    for body, status in (
        ({}, 422),
        ({"study": "trial", "subject": "R1"}, 422),
        ({"study": "x"}, 404),
    ):
        assert nodes[0].http.post("/analyses", json={"kind": "sleep"} | body).status_code == status


def test_a_room_that_does_not_answer_is_the_first_warning(nodes):
    hub, _, south = nodes
    south.stop()
    eventually(lambda: hub.http.get("/nodes/south/jobs").is_error)
    result, table = analysed(hub, subject="R1")
    assert result["warnings"][0].startswith("south is left out.")
    assert rows(table("daily"), "seizures") == [("1",)]
