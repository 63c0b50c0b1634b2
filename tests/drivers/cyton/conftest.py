import pytest


@pytest.fixture(autouse=True)
def state_folder(monkeypatch, tmp_path):
    """Keeps the notes of open card files out of the user's own folder."""
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    return tmp_path / "state"
