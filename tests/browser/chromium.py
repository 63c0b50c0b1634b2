"""The system's Chromium, kept off the network."""

import shutil
from contextlib import contextmanager
from pathlib import Path

from playwright.sync_api import sync_playwright

import cagelink

_NO_BACKGROUND_NETWORKING = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
    "--no-first-run",
]


@contextmanager
def chromium():
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)
    assert program, "Chromium is not on PATH: `make test` installs it"
    built = Path(cagelink.__file__).with_name("static") / "index.html"
    assert built.exists(), "The dashboard is not built: run `make web`"
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=_NO_BACKGROUND_NETWORKING)
