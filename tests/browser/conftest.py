import os
import re
import shutil
from pathlib import Path

import pytest
from playwright.sync_api import expect

from tests.support.chromium import chromium
from tests.support.server import Server
from tests.support.timeouts import TIMEOUT_S

# Chromium logs these itself when the server refuses a request or is gone, which tests bring about.
_REFUSED = re.compile(r"status of (401|409|412|422|503)|net::ERR_|WebSocket connection to")


def _faults(errors, requests):
    """A page's read of something can be overtaken by its own request to delete it."""
    deleted = tuple(request.url for request in requests if request.method == "DELETE")
    return [
        f"{text} at {url}"
        for text, url in errors
        if not (_REFUSED.search(text) or ("status of 404" in text and url.startswith(deleted)))
    ]


@pytest.fixture(scope="package")
def browser():
    """No wider in scope: while Playwright's event loop runs, async tests cannot start theirs."""
    expect.set_options(timeout=TIMEOUT_S * 1000)
    with chromium(light=True) as running:
        yield running


@pytest.fixture
def page(browser, server):
    """Fails its test on any console error, and on any request that leaves the server's origin."""
    context = browser.new_context(base_url=server.url, viewport={"width": 1280, "height": 800})
    context.set_default_timeout(TIMEOUT_S * 1000)
    page = context.new_page()
    thrown, said, requests, sockets = [], [], [], []
    page.on("pageerror", lambda error: thrown.append(str(error)))
    page.on("console", lambda message: said.append(message))
    page.on("websocket", lambda socket: sockets.append(socket.url.replace("ws:", "http:")))
    context.on("request", lambda request: requests.append(request))
    yield page
    context.close()
    errors = [(each.text, each.location["url"]) for each in said if each.type == "error"]
    assert thrown + _faults(errors, requests) == []
    addresses = sockets + [request.url for request in requests]
    own = f"{server.url}/", f"blob:{server.url}/", "data:"
    assert [url for url in addresses if not url.startswith(own)] == []


@pytest.fixture
def server_with_generator(tmp_path):
    """A server with a driver from another package, as a lab would install one."""
    package = tmp_path / "generator-1.dist-info"
    package.mkdir()
    (package / "METADATA").write_text("Name: generator\nVersion: 1\n")
    (package / "entry_points.txt").write_text("[cagelink.sources]\ngenerator = generator:Generator")
    shutil.copy(Path(__file__).with_name("generator.py"), tmp_path)
    path = os.pathsep.join(filter(None, [str(tmp_path), os.environ.get("PYTHONPATH")]))
    with Server(tmp_path / "data", PYTHONPATH=path) as running:
        yield running


@pytest.fixture(scope="module")
def module_server(tmp_path_factory):
    """One server for a module whose tests use ids of their own."""
    with Server(tmp_path_factory.mktemp("data")) as running:
        yield running
