"""The manual's description of the marmoset logger, on a real logger's notifications."""

import re

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from cagelink_drivers.nbs.codec import decode_frame
from tests.support.layouts import decoded, described


@pytest.mark.parametrize("name", ["100hz", "750hz_lossy", "counter_100hz"])
def test_it_gives_the_samples_of_the_loggers_own_driver(real_data, name):
    log = (real_data / "nbs" / "ble" / f"{name}.log").read_text()
    values = re.findall(r"value changed, handle: \w+, value \(0x\): ?([0-9A-Fa-f-]+)", log)
    notifications = [bytes.fromhex(each.replace("-", "")) for each in values]
    own = [block for each in dict.fromkeys(notifications) if (block := decode_frame(each))]
    counts, stamps = decoded(described("marmoset"), notifications)
    assert len(own) > 2000
    assert_array_equal(counts, np.concatenate([each[0] for each in own]))
    assert_array_equal(stamps, np.concatenate([each[1] for each in own]))
