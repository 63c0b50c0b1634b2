import shutil

import pytest

from tests.support.server import Server


@pytest.fixture(scope="package")
def room():
    """The air that the Bluetooth loggers are in."""
    if not shutil.which("dbus-daemon"):
        pytest.skip("needs dbus-daemon")
    from cagelink_drivers.nbs.emulator import NbsEmulator  # its imports exist only on Linux

    with NbsEmulator() as running:
        yield running


@pytest.fixture(scope="package")
def shared_server(tmp_path_factory, room):
    with Server(tmp_path_factory.mktemp("data"), **room.environment) as running:
        yield running


@pytest.fixture
def server(shared_server):
    """One for all of these tests, emptied after each."""
    yield shared_server
    shared_server.post("/stop-all")
    for kind in ("protocols", "schedules", "rules", "outputs", "devices"):
        for each in shared_server.get(f"/{kind}"):
            if kind == "devices":
                shared_server.post(f"/devices/{each['id']}/stop-recording")
            shared_server.delete(f"/{kind}/{each['id']}")
