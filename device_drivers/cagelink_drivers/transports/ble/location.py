"""Say where a Bluetooth device is to be reached."""

from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from bleak.backends.device import BLEDevice


class Location(NamedTuple):
    """The adapter through which to reach a device, and its link there if one is up."""

    adapter: str | None = None
    linked: "BLEDevice | None" = None
    is_elsewhere: bool = False
    """Whether that link is on another adapter than the one that was asked for."""
