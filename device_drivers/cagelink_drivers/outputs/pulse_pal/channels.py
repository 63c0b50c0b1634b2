"""Which channels of a Pulse Pal are busy. The firmware cannot be asked, so the host keeps track."""

import math
from dataclasses import dataclass

from cagelink_drivers.base import DriverError, host_time
from cagelink_drivers.outputs.pulse_pal import codec
from cagelink_drivers.outputs.pulse_pal.codec import Commands
from cagelink_drivers.outputs.pulse_pal.link import Link

# The trigger follows the last acknowledged command by two ticks, and a crystal may run slow.
_MARGIN_S, _SLOW = 0.001, 1.001


@dataclass
class _Train:
    earliest_end: float
    latest_end: float = math.inf
    """Unknown until the device acknowledges: USB may have held the trigger back."""
    muted: bool = False


class Channels:
    def __init__(self, link: Link) -> None:
        self._link = link
        self._trains: dict[int, _Train] = {}

    def fire(self, channel: int, commands: Commands, duration_s: float) -> float:
        now = host_time()
        last = self._busy(channel, now)
        if last and ((now < last.earliest_end and not last.muted) or self._others_on(channel, now)):
            raise DriverError(
                f"Channel {channel} of the Pulse Pal on {self._link.port} may still be running "
                "its last train. Leave more time between stimuli."
            )
        train = _Train(now + duration_s)

        def acknowledged() -> None:
            train.latest_end = host_time() + duration_s * _SLOW + _MARGIN_S

        if last:
            self._abort(channel)
        self._link.send(commands, acknowledged)
        self._trains[channel] = train
        return now

    def silence(self, channel: int) -> None:
        now = host_time()
        if not (train := self._busy(channel, now)):
            return
        if self._others_on(channel, now):
            # An abort is for all channels, and would cut another cage's stimulus short.
            self._link.send(codec.mute(channel))
            train.muted = True
        else:
            self._abort(channel)

    def _abort(self, channel: int) -> None:
        self._link.send(codec.mute(channel) + codec.ABORT)
        self._trains.clear()

    def _busy(self, channel: int, now: float) -> _Train | None:
        train = self._trains.get(channel)
        return train if train and now < train.latest_end else None

    def _others_on(self, channel: int, now: float) -> bool:
        return any(
            other != channel and now < train.latest_end and not train.muted
            for other, train in self._trains.items()
        )
