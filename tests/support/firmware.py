"""Builds the C under device_drivers/firmware, once for each process."""

import atexit
import shutil
import subprocess
import tempfile
from functools import cache
from pathlib import Path

import pytest

FIRMWARE = Path(__file__).parents[2] / "device_drivers/firmware"


def run(*command):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def require(*programs):
    if missing := [each for each in programs if not shutil.which(each)]:
        pytest.skip(f"needs {', '.join(missing)}: run scripts/install-system-packages.sh")


@cache
def built(part, target, *programs):
    """Return the folder that holds a target, or skip if a program that it needs is missing."""
    require("sh", *programs)
    folder = tempfile.mkdtemp(prefix="firmware-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    run("sh", FIRMWARE / part / "build.sh", target, folder)
    return Path(folder)
