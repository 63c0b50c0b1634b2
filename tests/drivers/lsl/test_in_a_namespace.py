from pathlib import Path

import pytest

from tests.namespace import INSIDE, run_inside


@pytest.mark.skipif(INSIDE, reason="they run by themselves here")
def test_all_that_use_liblsl():
    here = Path(__file__).parent
    run_inside(here / "inside_driver.py", here / "inside_outlet.py")
