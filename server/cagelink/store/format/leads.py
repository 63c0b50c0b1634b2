"""Tell what a channel records, and find the EMG among a device's streams."""

import re
from collections.abc import Mapping

from cagelink.store.format.streams import StreamInfo
from cagelink_drivers import Channel

_MUSCLE = re.compile("emg|neck|nuchal|muscle", re.IGNORECASE)


def is_emg(channel: Channel) -> bool:
    """Return whether a channel is EMG, by its type or, if it has none, by its name."""
    return channel.type == "EMG" if channel.type else bool(_MUSCLE.search(channel.name))


def on_brain(channel: Channel) -> bool:
    return channel.type != "other" and not is_emg(channel)


def _main_first(streams: Mapping[str, StreamInfo]) -> list[str]:
    sampled = (name for name, info in streams.items() if info.regular)
    return sorted(sampled, key=lambda name: name != "neural")


def stream_of(streams: Mapping[str, StreamInfo], channel: str) -> str:
    """Return the stream that has this channel or pair, or else the main one."""
    having = (name for name in _main_first(streams) if channel in streams[name].names)
    return next(having, "neural")


def find_emg(streams: Mapping[str, StreamInfo], besides: str | None = None) -> str | None:
    """Return the name of the first EMG channel in any stream."""
    channels = (channel for name in _main_first(streams) for channel in streams[name].channels)
    return next((each.name for each in channels if is_emg(each) and each.name != besides), None)
