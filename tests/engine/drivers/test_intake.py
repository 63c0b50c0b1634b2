"""What is checked where a driver's events enter."""

import pytest

from cagelink.engine.drivers.intake import read_event
from cagelink_drivers import DriverError


@pytest.mark.parametrize(
    ("kind", "drivers", "engines"),
    [
        ("condition", {"condition": "dark"}, {"protocol": "p"}),
        ("treatment", {"action": "pump on"}, {"given_s": 1}),
    ],
)
def test_a_kind_that_drivers_could_use_in_0_2_0_is_taken_but_cannot_pass_for_ours(
    kind, drivers, engines
):
    assert read_event(kind, 5, drivers) == (5, drivers)
    with pytest.raises(DriverError, match="is Cagelink's"):
        read_event(kind, 5, drivers | engines)
