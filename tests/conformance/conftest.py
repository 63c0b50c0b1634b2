import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def real_data():
    """Public recordings that are not part of the project."""
    beside = Path(__file__).resolve().parents[3] / "shared/data"
    folder = Path(os.environ.get("CAGELINK_REAL_DATA", beside))
    if not folder.is_dir():
        pytest.skip("the real recordings are absent; CAGELINK_REAL_DATA names their folder")
    return folder
