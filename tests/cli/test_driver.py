import json
import tomllib

import pytest
from typer.testing import CliRunner

from cagelink.cli.commands import app
from cagelink.cli.run.emulate import _as_lab_file, emulating
from cagelink.errors import Invalid
from cagelink.offline.driver_check import checks
from tests.support.captures import cyton_capture
from tests.support.layouts import described


def check(*words):
    run = CliRunner().invoke(app, ["driver", "check", *map(str, words)], catch_exceptions=False)
    return run.exit_code, {line[:12].strip(): line[13:] for line in run.stdout.splitlines()}


def test_a_capture_is_checked_with_the_options_that_replace_its_own(tmp_path, monkeypatch):
    monkeypatch.setattr(checks, "_STREAM_S", 0.1)
    words = "packets", "--capture", cyton_capture(tmp_path, 30)
    samples = described("cyton")["samples"] | {"channels": 3}
    code, found = check(*words, "--options", json.dumps({"samples": samples}))
    assert (code, found["samples"].split()) == (0, ["ok", "3", "channels"])
    assert found["controls"].startswith("skipped")
    with pytest.raises(Invalid, match="was made by the driver packets"):
        check("cyton", *words[1:])


def test_the_emulators_lab_file_names_devices_to_check(tmp_path):
    with emulating("packets", {}) as emulated:
        (lab := tmp_path / "lab.toml").write_text(_as_lab_file("packets", emulated))
    assert [
        each["options"] for each in tomllib.loads(lab.read_text())["devices"]
    ] == emulated.devices
    with pytest.raises(Invalid, match="packets-1, packets-2"):
        check("packets", "--config", lab)
    code, found = check("packets", "--config", lab, "--device", "packets-2")
    assert (code, found["clock"].split()[0]) == (1, "skipped")
    assert "FAILED   It failed: There is no receiver at" in found["samples"]


@pytest.mark.parametrize(
    ("words", "problem"),
    [
        (["toaster"], "no driver 'toaster'"),
        (["cyton"], r"options\.port: This is required"),
        (["cyton", "--options", "[1]"], "not a JSON object"),
        (["cyton", "--device", "a"], "Give --config"),
        (["simulated", "--emulator"], "no emulator 'simulated'"),
        (["packets", "--emulator", "--options", '{"length": 9}'], r"options\.samples\.at"),
        (["cyton", "--capture", "absent"], "--capture: There is no file"),
    ],
)
def test_bad_input_is_refused(words, problem):
    with pytest.raises(Invalid, match=problem):
        check(*words)
