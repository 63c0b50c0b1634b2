"""A span of a recording, reduced for drawing."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, TypeVar

from numpy.typing import NDArray
from pydantic import Field

from cagelink.dsp.envelope import Envelope
from cagelink.errors import Invalid
from cagelink.models.views import View
from cagelink.store.read.snapshot import Snapshot, microseconds
from cagelink_drivers import Channel

_MAX_VALUES = 1_000_000


class WindowView(View):
    """A span of samples, as the minimum and maximum in each pixel."""

    start_s: float
    stop_s: float
    channels: list[Channel]
    time_s: list[float] = Field(
        description="The time of the first sample in each pixel that has any."
    )
    min: list[list[float | None]] = Field(description="A list per channel, in its unit.")
    max: list[list[float | None]]
    breaks: list[int] = Field(description="Indices of points not to be joined to the one before.")


WindowT = TypeVar("WindowT", bound=WindowView)


def reduce_window(
    path: Path,
    stream: str,
    channels: list[str] | None,
    start_s: float | None,
    stop_s: float | None,
    pixels: int,
) -> WindowView:
    source = Snapshot(path).stream(stream)
    chosen, _ = source.info.select(channels)
    require_drawable(pixels, len(chosen))
    start_us = microseconds(start_s, source.tally.first_us)
    stop_us = microseconds(stop_s, max(start_us, source.tally.last_us) + 1)
    require_forwards(start_us, stop_us)
    envelope = source.envelope(channels, start_us, stop_us, (stop_us - start_us) / pixels)
    return window_view(WindowView, start_us, stop_us, chosen, envelope)


def require_drawable(pixels: int, channels: int) -> None:
    if pixels * channels > _MAX_VALUES:
        cause = f"pixels times channels may be at most {_MAX_VALUES:,}."
        raise Invalid(cause, "Ask for fewer of either.", "pixels")


def require_forwards(start_us: int, stop_us: int) -> None:
    if stop_us <= start_us:
        raise Invalid("The window ends before it starts.", "Give a later stop.", "stop_s")


def window_view(
    view: type[WindowT],
    start_us: int,
    stop_us: int,
    channels: Sequence[Channel],
    envelope: Envelope,
) -> WindowT:
    def by_channel(values: NDArray[Any]) -> list[list[float | None]]:
        lists: list[list[float | None]] = values.T.round(6).tolist()
        return lists

    return view(
        start_s=start_us / 1e6,
        stop_s=stop_us / 1e6,
        channels=list(channels),
        time_s=(envelope.time / 1e6).tolist(),
        min=by_channel(envelope.low),
        max=by_channel(envelope.high),
        breaks=envelope.breaks.tolist(),
    )
