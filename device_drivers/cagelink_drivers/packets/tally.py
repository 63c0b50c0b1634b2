"""Count what a device's link has carried, and word the warning about its junk."""

import math

from cagelink_drivers.base import host_time

# The warning then goes. The page of packets keeps the counts.
WARNING_S = 600.0
_PACKETS, _BYTES = "Packets decoded", "Bytes skipped"


class Tally:
    """A tally outlasts the connections of one source."""

    def __init__(self) -> None:
        self.counts = {_PACKETS: 0, _BYTES: 0}
        self.reason = ""
        """Why bytes were last skipped."""
        self._skipped_at = -math.inf

    @property
    def skipped_bytes(self) -> int:
        return self.counts[_BYTES]

    def add_packets(self, number: int) -> None:
        self.counts[_PACKETS] += number

    def add_junk(self, size: int, reason: str, *, is_expected: bool = False) -> None:
        self.counts[_BYTES] += size
        self.reason = reason
        if not is_expected:
            self._skipped_at = host_time()

    def warnings(self) -> list[str]:
        if host_time() - self._skipped_at > WARNING_S:
            return []
        return [
            f"Junk on the link has been skipped: {self.skipped_bytes:,} bytes so far, last for "
            f"{self.reason}. If this grows, compare the layout with the device's page of packets."
        ]
