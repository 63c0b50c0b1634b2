"""Draw the figures of a seizure report."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from cagelink.analysis.animals.joining import within
from cagelink.analysis.figures import COLOURS, new_figure, time_axis, unit_name
from cagelink.analysis.findings import Plot
from cagelink.analysis.sleep.drawing import DARK, shade
from cagelink.analysis.sleep.room_time import RoomTime
from cagelink.analysis.sleep.seizures.search import Search
from cagelink.analysis.sleep.seizures.verdicts import Seizure
from cagelink.dsp.envelope import Envelope
from cagelink.store.format.leads import stream_of

_PIXELS = 1200
_CLOSE_UP_S = 3.0
_IN_A_FIGURE = 6
_SEIZURE, _TINT, _UNSEEN = COLOURS[1], "#fbe6d6", "#b9bfc7"


def around(seizure: Seizure) -> tuple[float, float]:
    """Return the start and the span of a view that shows a seizure with calm on either side."""
    margin_s = max(5, 0.2 * seizure.duration_s)
    return seizure.onset_s - margin_s, seizure.duration_s + 2 * margin_s


def draw_timeline(
    found: Search, seizures: list[Seizure], level_ratio: float, room: RoomTime | None
) -> Plot:
    figure, noun, measure = new_figure(3.4), found.sought.noun, found.sought.measure
    top, axes = figure.subplots(2, sharex=True, height_ratios=[1, 7])
    time_s, ratio = found.examined.drawn_s, found.examined.drawn
    unit_s, label = time_axis(time_s[-1] - time_s[0])
    edges = time_s / unit_s
    bars = [(each.onset_s / unit_s, each.duration_s / unit_s) for each in seizures]
    top.broken_barh(bars, (-1, 2), color=_SEIZURE, lw=1)
    top.set_yticks([0], [f"{noun.capitalize()}s" if bars else f"No {noun}"])
    top.set_ylim(-1.2, 1.2)
    top.spines[:].set_visible(False)
    top.tick_params(length=0)
    axes.plot(edges[:-1], ratio, lw=0.8)
    key: list[Artist] = [axes.axhline(level_ratio, color="black", ls="--", lw=0.8, label="Level")]
    shadings = {"Not examined": (np.isnan(ratio), _UNSEEN)}
    if room:
        shadings = {"Lights off": (~room.is_light(time_s[:-1]), DARK)} | shadings
    for name, (where, colour) in shadings.items():
        if where.any():
            shade(axes, edges, where, colour)
            key.append(Patch(color=colour, label=name))
    axes.set(xlabel=label, ylabel=f"{measure} / baseline", xlim=(edges[0], edges[-1]))
    axes.set_ylim(0, 1.1 * max(level_ratio, float(np.nanmax(ratio))))
    figure.legend(handles=key, loc="outside upper right", ncols=3)
    began = f" Time 0 is {room.text(0)}." if room else ""
    caption = f"The highest {measure.lower()} among {', '.join(found.names)}.{began}"
    return Plot("timeline", "Timeline", figure, caption)


def _draw_trace(axes: Axes, found: Search, name: str, start_s: float, span_s: float) -> None:
    """Draw a span of a recording's time, from whichever adjoining recordings hold it."""
    parts = []
    for piece in within(found.signal, found.piece, start_s, start_s + span_s):
        by_us, stream = (
            round(piece.after_s(found.piece) * 1e6),
            piece.recording.open().stream(stream_of(piece.recording.manifest.stream_info, name)),
        )
        start_us, span_us = round(start_s * 1e6) - by_us, round(span_s * 1e6)
        part = stream.envelope([name], start_us, start_us + span_us, span_us / _PIXELS)
        parts.append(Envelope(part.time + by_us, part.low, part.high, part.breaks))
    if not parts:
        return
    drawn = Envelope.join(parts)
    extremes = np.column_stack([drawn.low[:, 0], drawn.high[:, 0]]).astype(float)
    known = extremes[np.isfinite(extremes).all(axis=1)]
    if not len(known):
        return
    middle, breaks = np.median(known), 2 * drawn.breaks
    time_s = np.insert(np.repeat(drawn.time / 1e6, 2), breaks, np.nan)
    axes.plot(time_s, np.insert(extremes.ravel() - middle, breaks, np.nan), lw=0.6, color="#18202a")
    low, high = np.percentile(known[:, 0], 1) - middle, np.percentile(known[:, 1], 99) - middle
    room = 0.3 * (high - low) or 1
    axes.set(xlim=(start_s, start_s + span_s), ylim=(low - room, high + room))
    axes.ticklabel_format(axis="x", useOffset=False, style="plain")


def draw_traces(found: Search, numbered: list[tuple[int, Seizure]]) -> list[Plot]:
    plots: list[Plot] = []
    noun, measure = found.sought.noun, found.sought.measure.lower()
    streams = found.piece.recording.manifest.stream_info
    info = streams[stream_of(streams, found.names[0])]
    caption = (
        f"Unfiltered, less the median. Left: the {noun}, tinted. Right: the seconds around its "
        f"highest {measure}, marked on the left. A lone glitch may run off the scale."
    )
    for at in range(0, len(numbered), _IN_A_FIGURE):
        some = numbered[at : at + _IN_A_FIGURE]
        figure = new_figure(0.7 + 1.7 * len(some))
        grid = figure.subplots(len(some), 2, squeeze=False, width_ratios=[2.4, 1], sharey="row")
        for (number, seizure), (whole, close) in zip(some, grid, strict=True):
            details = seizure.annotation.details  # one that a person added has none
            name = details["channel"] if details.get("channel") in info.names else found.names[0]
            peak_s = seizure.annotation.start_s + details.get(
                "peak_after_s", seizure.duration_s / 2
            )
            close_s = peak_s - _CLOSE_UP_S / 2
            _draw_trace(close, found, name, close_s, _CLOSE_UP_S)
            _draw_trace(whole, found, name, *around(seizure))
            whole.axvspan(seizure.onset_s, seizure.end_s, color=_TINT, lw=0, zorder=0)
            whole.axvspan(close_s, close_s + _CLOSE_UP_S, 0, 0.03, color=_SEIZURE, lw=0)
            status = seizure.standing.status
            whole.set_title(f"{noun.capitalize()} {number}: {seizure.duration_s:.1f} s, {status}")
            unit = unit_name(info.select([name])[0][0].unit)
            whole.set_ylabel(f"{name} ({unit})")
            close.locator_params(axis="x", nbins=4, integer=True)
        for axes in grid[-1]:
            axes.set_xlabel("Time since the start (s)")
        title = f"{noun}s {some[0][0]} to {some[-1][0]}" if some[1:] else f"{noun} {some[0][0]}"
        plots.append(Plot(f"traces-{len(plots) + 1}", title.capitalize(), figure, caption))
    return plots
