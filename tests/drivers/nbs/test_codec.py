import struct
import subprocess
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from cagelink_drivers.nbs.codec import decode_frame, decode_status, neural_stream
from cagelink_drivers.source import Status


@given(
    st.lists(st.integers(-(2**15), 2**15 - 1), min_size=16, max_size=16),
    st.integers(0, 2**32 - 1),
    st.integers(1, 35),
)
def test_a_whole_frame_decodes_exactly_and_no_part_of_one_does(counts, ms, cut):
    frame = struct.pack("<16hI", *counts, ms)
    decoded, stamps = decode_frame(frame)
    assert_array_equal(decoded, [counts])
    assert_array_equal(stamps, [ms])
    for misfit in (frame[:cut], frame[cut:], frame + frame[:cut], frame * 2):
        assert decode_frame(misfit) is None


def test_status():
    assert decode_status(b"\x57\xfb\x01v0.0.1\0\0\0") == Status(87, -5, "v0.0.1")
    assert decode_status(b"\xff\x19\x00" + bytes(9)) == Status(None, 25, None)


@given(st.binary(min_size=10, max_size=14))
def test_any_bytes_are_a_status_or_nothing(payload):
    assert (decode_status(payload) is None) == (len(payload) != 12)


@pytest.mark.parametrize(
    ("nominal_hz", "true_hz"),
    [(100, 99.902), (130, 129.518), (250, 248.242), (256, 256), (750, 744.727), (1000, 992.970)],
)
def test_the_step_between_stamps_follows_the_crystal(nominal_hz, true_hz):
    stream = neural_stream(nominal_hz)
    assert stream.nominal_rate_hz == nominal_hz
    assert 1000 / stream.ticks_per_sample == pytest.approx(true_hz, abs=1e-3)


def test_without_a_nominal_rate_the_step_is_left_to_be_measured():
    assert neural_stream(None).ticks_per_sample is None


def test_the_codec_needs_no_bluetooth():
    check = "import sys, cagelink_drivers.nbs.codec; assert 'bleak' not in sys.modules"
    subprocess.run([sys.executable, "-c", check], check=True)
