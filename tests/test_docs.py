"""The examples in the manual run, and its links resolve."""

import os
import re
import subprocess
from pathlib import Path

from tests.support.docs import DOCS, examples
from tests.support.recordings import batches_of, sealed
from tests.support.server import CAGELINK, TOKEN, Server, eventually, free_port
from tests.support.webhook import Webhook


def test_reading_in_python(tmp_path):
    names = {"path": sealed(tmp_path, batches_of(range(3000), 1000))}
    for example in examples("python.md", "python"):
        exec(example, names)
    assert names["window"].values.shape == (1500, 2)
    assert names["microvolts"][10] == 5
    assert names["first_second"].shape == (1001, 3)


def test_the_rule_and_the_calibrated_output(tmp_path):
    device = '[[devices]]\nid = "cage-1"\ndriver = "simulated"\n'
    parts = [device, *examples("guides/closed-loop.md", "toml")]
    (tmp_path / "lab.toml").write_text("\n".join(parts))
    with Server(tmp_path / "data", "--config", tmp_path / "lab.toml") as server:
        eventually(lambda: server.get("/devices/cage-1")["state"] == "streaming")
        assert "Learning" in server.post("/rules/theta/arm")["notice"]


def test_the_montage_and_the_schedules(tmp_path):
    pages = ("guides/connecting-a-device.md", "guides/modes-and-schedules.md")
    (tmp_path / "lab.toml").write_text("\n".join(examples(page, "toml")[0] for page in pages))
    with Server(tmp_path / "data", "--config", tmp_path / "lab.toml") as server:
        neural = eventually(lambda: server.get("/devices/cage-1")["streams"])[0]
        assert (neural["channels"][2]["name"], neural["pairs"][0]["name"]) == ("neck", "F-P")
        assert all(schedule["window_start"] for schedule in server.get("/schedules"))


def test_the_protocol(tmp_path):
    cage = """
        [[subjects]]
        id = "m{0}"
        [[devices]]
        id = "cage-{0}"
        driver = "simulated"
        subject = "m{0}"
        options = {{ channels = 3, rate_hz = 100 }}
        [[outputs]]
        id = "speaker-{0}"
        driver = "udp"
        options = {{ host = "127.0.0.1", port = {1} }}
        calibration = [{{ level_percent = 20, db_spl = 78, sound = "noise" }}]
    """
    (protocol,) = examples("guides/night-of-stimulation.md", "toml")
    cages = [cage.format(number, free_port()) for number in range(1, 9)]
    (tmp_path / "lab.toml").write_text("\n".join([*cages, protocol]))
    with Server(tmp_path / "data", "--config", tmp_path / "lab.toml") as server:
        eventually(lambda: {each["state"] for each in server.get("/outputs")} == {"ready"})
        view = server.post("/protocols/slow-waves/rehearse")
        assert [each["stimulus"]["level_db_spl"] for each in view["animals"]][4:6] == [55, 50]
        assert "do not divide 8 animals" in view["remarks"][0]
        assert [rule["armed"] and rule["dry_run"] for rule in server.get("/rules")] == [True] * 8


def test_the_alert_settings_and_target(tmp_path):
    with Webhook() as hook:
        lab = examples("guides/watching-a-colony.md", "toml")[0].replace(
            "127.0.0.1:9", hook.address
        )
        (tmp_path / "lab.toml").write_text(lab)
        with Server(tmp_path / "data", "--config", tmp_path / "lab.toml") as server:
            server.post("/alert-targets/webhook/test")
            assert server.get("/alert-settings")["device_lost"]["hold_off_s"] == 60
        assert len(hook.notices) == 1


def test_the_lab_file(tmp_path):
    (tmp_path / "lab.toml").write_text(examples("reference/server.md", "toml")[0])
    with Server(tmp_path / "data", "--config", tmp_path / "lab.toml") as server:
        server.recorded("cage-1", 0.1)
        assert server.post("/rules/large-wave/arm")["armed"]


def test_the_tutorial(tmp_path):
    def type_in(commands):
        path = os.pathsep.join([str(Path(CAGELINK).parent), os.environ["PATH"]])
        environment = os.environ | {
            "PATH": path,
            "CAGELINK_URL": server.url,
            "CAGELINK_TOKEN": TOKEN,
        }
        return subprocess.check_output(
            ["sh", "-ec", commands], cwd=tmp_path, env=environment, text=True
        )

    (tmp_path / "lab.toml").write_text("\n".join(examples("guides/first-recording.md", "toml")))
    running, stopping, judging = examples("guides/first-recording.md", "sh")
    with Server(tmp_path / "lab", "--config", tmp_path / "lab.toml") as server:
        assert "Learning" in type_in(running)
        counts = lambda: server.get("/rules/theta")["counts"]  # noqa: E731
        eventually(lambda: min(counts().get(each, 0) for each in ("sham", "delivered")) >= 2, 90)
        assert "Disarmed: theta" in type_in(stopping)
    assert "Aiming at 90°" in type_in(judging)
    assert (tmp_path / "theta.edf").stat().st_size > 20 * 4 * 500 * 2


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)


def links(page):
    """Yield the file and the anchor of each link that stays within the project."""
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(page)):
        yield (page.parent / target).resolve() if target else page.resolve(), anchor


def anchors(page):
    """Return the anchors that GitHub makes of a page's headings."""
    headings = re.findall(r"^#+ (.*)", prose(page), flags=re.MULTILINE)
    return {re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings}


def test_every_link_and_anchor_resolves():
    found = [
        (page, *link)
        for page in [DOCS.parent / "README.md", *DOCS.rglob("*.md")]
        for link in links(page)
    ]
    assert any(anchor for _, _, anchor in found)
    broken = [
        f"{page.name}: {target.name}#{anchor}"
        for page, target, anchor in found
        if not target.exists() or (anchor and anchor not in anchors(target))
    ]
    assert broken == []


def test_the_index_leads_to_every_page():
    index = (DOCS / "README.md").resolve()
    pages = {page.resolve() for page in DOCS.rglob("*.md")}
    assert pages - {target for target, _ in links(index)} == {index}
