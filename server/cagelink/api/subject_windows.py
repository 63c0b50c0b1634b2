"""A span of a subject's samples, across recordings and rooms, reduced for drawing."""

import asyncio
from collections.abc import Sequence
from pathlib import Path
from urllib.parse import quote

import numpy as np
from pydantic import Field

from cagelink.api.rooms import OtherRooms
from cagelink.api.windows import WindowView, require_drawable, require_forwards, window_view
from cagelink.dsp.envelope import Envelope
from cagelink.store.index.recordings import index_of
from cagelink.store.timeline.extremes import Extremes, in_columns, no_points
from cagelink_drivers import Channel

_MAX_WARNINGS = 5


class SubjectWindowView(WindowView):
    """A span of a subject's samples. Its times are seconds since 1970 UTC.

    A channel is null wherever the recording lacks it.
    """

    warnings: list[str] = Field(default=[], description="What is left out, and why.")


def subject_route(subject: str, name: str) -> str:
    return f"/subjects/{quote(subject, safe='')}/{name}"


def span_us(start_s: float, stop_s: float) -> tuple[int, int]:
    start_us, stop_us = round(start_s * 1e6), round(stop_s * 1e6)
    require_forwards(start_us, stop_us)
    return start_us, stop_us


def shortened(warnings: Sequence[str]) -> list[str]:
    distinct = list(dict.fromkeys(warnings))
    more = len(distinct) - _MAX_WARNINGS
    return distinct[:_MAX_WARNINGS] + [f"There are {more} more such problems."] * (more > 0)


def _window_here(
    data: Path, subject: str, span: tuple[int, int], pixels: int, channels: list[str] | None
) -> SubjectWindowView:
    extremes = Extremes(index_of(data), subject, *span, channels)
    require_drawable(pixels, len(channels or extremes.channels))
    points = extremes.points((span[1] - span[0]) / pixels)
    view = window_view(SubjectWindowView, *span, extremes.channels, points)
    view.warnings = shortened(extremes.problems)
    return view


def _points_of(view: WindowView, channels: list[Channel]) -> Envelope:
    shape = len(view.channels), len(view.time_s)
    low, high = (np.array(each, float).reshape(shape).T for each in (view.min, view.max))
    time_us = np.rint(np.array(view.time_s) * 1e6).astype(np.int64)
    points = Envelope(time_us, low, high, np.array(view.breaks, np.int64))
    return in_columns(points, view.channels, channels)


def _joined(
    views: list[SubjectWindowView], span: tuple[int, int], pixels: int, names: list[str] | None
) -> SubjectWindowView:
    """Join the rooms' windows, and give a column to each channel that was asked for."""
    known = {channel.name: channel for view in reversed(views) for channel in view.channels}
    in_order = names or list(dict.fromkeys(c.name for view in views for c in view.channels))
    filled = [view for view in views if view.time_s]
    lacking = [name for name in in_order if name not in known] if filled else []
    warnings = [f"No recording in this span has the channel {name!r}." for name in lacking]
    channels = [known.get(name) or Channel(name, "", 1) for name in in_order]
    if len(filled) == 1 and filled[0].channels == channels:
        return filled[0].model_copy(update={"warnings": warnings})
    require_drawable(pixels, len(channels))
    parts = [_points_of(view, channels) for view in filled]
    points = Envelope.join([no_points(len(channels)), *parts])
    rooms = np.repeat(np.arange(len(parts)), [len(part.time) for part in parts])
    order = np.argsort(points.time, kind="stable")
    # An animal is not recorded while it is carried from one room to another.
    breaks = np.isin(order, points.breaks) | (np.diff(rooms[order], prepend=rooms[order][:1]) != 0)
    points = Envelope(
        points.time[order], points.low[order], points.high[order], breaks.nonzero()[0]
    )
    points = points.reduce(span[0], (span[1] - span[0]) / pixels)
    view = window_view(SubjectWindowView, *span, channels, points)
    view.warnings = warnings
    return view


async def subject_window(
    data: Path,
    rooms: OtherRooms,
    subject: str,
    start_s: float,
    stop_s: float,
    pixels: int,
    channels: list[str] | None = None,
    *,
    is_part: bool = False,
) -> SubjectWindowView:
    """Return a subject's main stream from every room. The warnings name rooms and recordings.

    `is_part` is for another room's request: it leaves out the channels that this room lacks.
    """
    span = span_us(start_s, stop_s)
    params = {"start_s": start_s, "stop_s": stop_s, "pixels": pixels, "channels": channels or []}
    route = subject_route(subject, "samples")
    here, others = await asyncio.gather(
        asyncio.to_thread(_window_here, data, subject, span, pixels, channels),
        rooms.ask_all(SubjectWindowView, "GET", route, params=params | {"here": True}),
    )
    if is_part:
        return here
    views = [here, *others.replies.values()]
    view = await asyncio.to_thread(_joined, views, span, pixels, channels)
    view.warnings += [*others.warnings(), *(each for part in views for each in part.warnings)]
    return view
