"""Decode one animal's packets into counts and stamps, without any I/O."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cagelink_drivers.packets.fields import BYTES_OF
from cagelink_drivers.packets.options import PacketsOptions
from cagelink_drivers.source import DeviceClock, Stream, numbered_channels

_STORED_AS = {"int8": "int16", "uint8": "int16", "int24": "int32", "uint24": "int32"}
# A radio repeats a packet, and a network reorders them, within a few places.
_LATE_PACKETS = 8
# Stamps are whole ticks, and those at both ends of a step may be off by one.
_JITTER_TICKS = 2.5
# The samples of one packet are placed between its stamps, to a hundredth of their period.
_STEPS_PER_SAMPLE = 100
_SHOWN_COUNTS = 64


class Decoded(NamedTuple):
    counts: NDArray[Any]
    stamps: NDArray[np.int64]
    stale: list[bytes]
    """The packets that were left out, since their counter had been passed already."""


class Decoder:
    """A decoder knows a layout's clock and stream, and turns any number of packets into a block."""

    def __init__(self, options: PacketsOptions) -> None:
        self._options, samples, counter = options, options.samples, options.counter
        self._counter, self._turn = counter.number(options.byte_order), counter.turn
        self._is_time = counter.counts == "ticks"
        per_packet, rate_hz = samples.per_packet, options.rate_hz
        self._scale = per_packet if counter.counts == "packets" else 1
        """How many of the clock's ticks make one step of the counter."""
        if counter.tick_hz and rate_hz and per_packet > 1:
            self._scale = math.ceil(_STEPS_PER_SAMPLE * rate_hz / counter.tick_hz)
        tick_hz = counter.tick_hz * self._scale if counter.tick_hz else rate_hz or 1
        step = tick_hz / rate_hz if rate_hz else None
        self._wraps_at = self._turn * self._scale
        self.turn_s = self._wraps_at / tick_hz
        self.clock = DeviceClock(tick_hz, self._wraps_at, counter.tolerance_ppm)
        offset = 0.0 - samples.zero_count * samples.uv_per_count
        channels = numbered_channels(samples.channels, samples.uv_per_count)
        self.stream = Stream(
            name="neural",
            channels=tuple(replace(channel, offset=offset) for channel in channels),
            dtype=_STORED_AS.get(samples.type, samples.type),
            nominal_rate_hz=rate_hz,
            ticks_per_sample=step,
            jitter_ticks=_JITTER_TICKS * self._scale if self._is_time else 0.0,
        )
        self._offsets = np.round(np.arange(per_packet) * (step or 0)).astype(np.int64)
        self._late = min(_LATE_PACKETS * (options.counter_step or tick_hz / 100), self._turn / 4)
        self._recent: deque[bytes] = deque(maxlen=_LATE_PACKETS)
        self._last: int | None = None

        width, is_big = BYTES_OF[samples.type], (samples.byte_order or options.byte_order) == "big"
        self._is_24_bit = width == 3
        self._read_as = np.dtype(samples.type.replace("24", "32")).newbyteorder(
            ">" if is_big else "<"
        )
        # A sample of 24 bits is read with the byte below it, which a shift then drops.
        self._first_byte = samples.at + (0 if self._is_24_bit and not is_big else 1)
        by_time = (options.length, samples.channels * width, width)
        by_channel = (options.length, width, per_packet * width)
        self._strides = by_time if samples.order == "by_time" else by_channel

    def forget(self) -> None:
        """Take the next packet whatever its counter, which may have restarted or turned."""
        self._last = None
        self._recent.clear()

    def decode(self, packets: Sequence[bytes]) -> Decoded:
        kept, values, stale, before = [], [], [], self._last
        for packet in packets:
            value = self._counter.read(packet) % self._turn
            if (
                self._last is not None
                and (behind := (self._last - value) % self._turn) <= self._late
            ):
                # Two packets can share a time stamp, but not a counter.
                shares_stamp = self._is_time and not behind and packet not in self._recent
                if not shares_stamp:
                    stale.append(packet)
                    continue
            self._last = value
            self._recent.append(packet)
            kept.append(packet)
            values.append(value)
        return Decoded(self._counts(kept), self._stamps(values, before), stale)

    def battery_percent(self, packet: bytes) -> float | None:
        if not (battery := self._options.battery):
            return None
        value = battery.number(self._options.byte_order).read(packet)
        share = (value - battery.empty) / (battery.full - battery.empty)
        return round(100 * min(max(share, 0.0), 1.0), 1)

    def describe(self, packet: bytes) -> dict[str, str]:
        """Return a packet's fields, for people to read beside its bytes."""
        options, counts = self._options, self._counts([packet])
        fields = {"id": str(options.key)} if options.animal else {}
        fields["stamp" if self._is_time else "counter"] = str(self._counter.read(packet))
        rows = counts[: max(_SHOWN_COUNTS // counts.shape[1], 1), :_SHOWN_COUNTS]
        shown = " | ".join(" ".join(map(str, row)) for row in rows)
        fields["counts"] = shown + (" …" if rows.size < counts.size else "")
        if options.battery:
            fields["battery"] = f"{self.battery_percent(packet):g} %"
        return fields

    def _counts(self, packets: Sequence[bytes]) -> NDArray[Any]:
        samples = self._options.samples
        if not packets:
            return np.empty((0, samples.channels), self.stream.dtype)
        shape = len(packets), samples.per_packet, samples.channels
        padded = b"".join((b"\0", *packets, b"\0"))
        read: NDArray[Any] = np.ndarray(
            shape, self._read_as, padded, self._first_byte, self._strides
        )
        counts = (read >> 8 if self._is_24_bit else read).astype(self.stream.dtype, order="C")
        return counts.reshape(-1, samples.channels)

    def _stamps(self, values: list[int], before: int | None) -> NDArray[np.int64]:
        firsts = np.array(values, np.int64)
        if len(self._offsets) == 1 or not values:
            return firsts
        offsets = self._offsets
        if self._is_time:
            # A stamp that is early must not put its samples before the last packet's.
            earlier = np.array([values[0] if before is None else before, *values[:-1]])
            overlaps = offsets[-1] - (firsts - earlier) % self._turn * self._scale
            overlaps[0] *= before is not None
            offsets = np.maximum(offsets, overlaps[:, None])
        return ((firsts[:, None] * self._scale + offsets) % self._wraps_at).ravel()
