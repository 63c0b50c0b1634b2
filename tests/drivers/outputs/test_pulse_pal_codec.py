import pytest
from hypothesis import given
from hypothesis import strategies as st

from cagelink_drivers import DriverError
from cagelink_drivers.outputs.pulse_pal import codec


def test_the_bytes_are_those_of_the_vendors_protocol():
    commands = codec.fire(1, codec.plan(5, 0.01, 0.01, 1))
    assert commands.data.startswith(bytes.fromhex("d54a 0201 00c0  d54a 0401 c8000000"))
    assert commands.data.endswith(bytes.fromhex("d54d 01"))
    assert codec.fire(4, codec.plan(10, 1, 1, 1)).data.startswith(bytes.fromhex("d54a 0204 ffff"))


@given(
    volts=st.floats(0.001, 10),
    period_s=st.floats(0.005, 5),
    duty=st.floats(0.02, 0.9),
    pulses=st.integers(1, 100),
    channel=st.sampled_from(codec.CHANNELS),
)
def test_a_train_is_never_stronger_or_longer_and_fits_one_usb_packet(
    volts, period_s, duty, pulses, channel
):
    width_s = duty * period_s
    program = codec.plan(volts, width_s, period_s, pulses)
    assert -1e-9 <= volts - (program.voltage - 32768) * 10 / 32768 < 0.0004
    assert -1e-9 <= width_s - program.width * 50e-6 < 50e-6
    assert program.duration_s <= (pulses - 1) * period_s + width_s + 1e-7
    assert divmod(program.length, program.width + program.gap) == (pulses - 1, program.width)
    assert len(codec.fire(channel, program).data) <= 64


@pytest.mark.parametrize(
    ("asked", "cause"),
    [
        ((5, 0.00009, 1, 1), "shortest pulse"),
        ((0.0001, 0.01, 1, 1), "Raise the level"),
        ((5, 0.00018, 0.0002, 2), "between pulses"),
        ((5, 0.0001, 1 / 3000, 2), "cannot give 3000 Hz"),
    ],
)
def test_what_the_hardware_cannot_time_is_refused(asked, cause):
    with pytest.raises(DriverError, match=cause):
        codec.plan(*asked)
