"""A full room, left to record."""

import time

import pytest

from tests.endurance.room import furnished


def test_a_full_room_records_every_sample_and_does_not_grow(tmp_path, sizes):
    if not sizes.minutes:
        pytest.skip("`make endure` runs it")
    with furnished(tmp_path, sizes.cages, channels=16, rate_hz=1000) as room:
        room.recording()
        room.light.arm()
        first = [device["recording"] for device in room.look()]
        ends = time.monotonic() + 60 * sizes.minutes
        while (left_s := ends - time.monotonic()) > 0:
            time.sleep(min(5, left_s))
            assert [device["recording"] for device in room.look()] == first
            room.measure()
        assert min(device["recorded_s"] for device in room.look()) > 60 * sizes.minutes - 5
        print(f"{sizes.cages} cages for {sizes.minutes:g} min: {room.close()}")
