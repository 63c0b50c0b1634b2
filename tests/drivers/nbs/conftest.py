import pytest


@pytest.fixture(autouse=True)
def no_system_bus(monkeypatch, tmp_path):
    """Keeps every test away from the machine's own Bluetooth."""
    monkeypatch.setenv("DBUS_SYSTEM_BUS_ADDRESS", f"unix:path={tmp_path}/absent")
