"""Draw each animal and each group: overall, and day by day."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from cagelink.analysis.animals.statistics import GroupTest
from cagelink.analysis.figures import GREY, channel_colours, new_figure, panels
from cagelink.analysis.findings import Plot, Table
from cagelink.store.read.series import Floats

NO_GROUP = "No group"
_MAX_NAMED, _MAX_MARKED = 120, 60
_UNKNOWN = "#d5d9df"


class Measure(NamedTuple):
    column: str
    label: str


class _Grid(NamedTuple):
    """A grid has a row for each animal, and a column for each day from the first to the last."""

    animals: list[tuple[str, str]]
    """Each row's group and subject."""
    days: NDArray[np.int64]
    values: Floats
    label: str


def _grid(table: Table, measure: Measure) -> _Grid:
    dated = table["date"] != ""
    day, label = table["day"][dated].astype(float), "Study day"
    if np.isnan(day).any():
        dates = table["date"][dated].astype("datetime64[D]")
        day, label = (dates - dates.min()).astype(float), f"Days since {dates.min()}"
    whose = list(zip(table["group"][dated].tolist(), table["subject"][dated].tolist(), strict=True))
    rows = {animal: row for row, animal in enumerate(sorted(set(whose)))}
    days = np.arange(int(day.min()), int(day.max()) + 1)
    values = np.full((len(rows), len(days)), np.nan)
    values[[rows[each] for each in whose], day.astype(int) - days[0]] = table[measure.column][dated]
    return _Grid(list(rows), days, values, label)


def _colours(table: Table) -> dict[str, Any]:
    groups = sorted(set(table["group"].tolist()) - {""})
    return dict(zip(groups, channel_colours(len(groups)), strict=True)) | {"": GREY}


def _day_axis(axes: Axes, grid: _Grid) -> None:
    axes.set(xlabel=grid.label, xlim=(grid.days[0] - 0.5, grid.days[-1] + 0.5))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))


def _short(name: str) -> str:
    return name if len(name) <= 40 else f"{name[:39]}…"


def _from_zero(axes: Axes, values: Floats) -> None:
    top = np.nanmax(np.append(values, 0)) or 1
    axes.set_ylim(-0.04 * top, 1.08 * top)


def _swarm(values: Floats) -> Floats:
    """Return how far aside each point goes, so that equal values do not hide each other."""
    levels = np.rint(25 * values / (np.abs(values).max() or 1))
    aside = np.zeros(len(values))
    for level in np.unique(levels):
        count = int(np.sum(levels == level))
        aside[levels == level] = (np.arange(count) - (count - 1) / 2) * min(0.09, 0.7 / count)
    return aside


def draw_groups(
    values: Mapping[Measure, Mapping[str, Mapping[str, float]]],
    tests: Mapping[Measure, GroupTest],
    table: Table,
    which: str,
) -> Plot:
    colours, crowded = _colours(table), len(next(iter(values.values()))) > 3
    figure, grid = panels(len(values), 1 if crowded else 3, 2.6 if crowded else 3.2)
    for axes, (measure, groups) in zip(grid, values.items(), strict=True):
        for place, (group, own) in enumerate(groups.items()):
            if len(points := np.array(list(own.values()))):
                axes.plot(place + _swarm(points), points, "o", ms=5, color=colours[group])
                axes.hlines(np.median(points), place - 0.3, place + 0.3, color="black", zorder=3)
        names = [
            f"{textwrap.fill(_short(group or NO_GROUP), 13)}\nn = {len(own)}"
            for group, own in groups.items()
        ]
        axes.set_xticks(range(len(groups)), names)
        axes.set(ylabel=measure.label, xlim=(-0.6, len(groups) - 0.4))
        _from_zero(axes, np.array([value for own in groups.values() for value in own.values()]))
        test = tests[measure]
        axes.set_title("Not tested" if test.withheld else f"{test.test}: p = {test.p:.2g}")
    caption = f"Each point is one animal, and each bar its group's median. {which}"
    return Plot("groups", "Each animal in its group", figure, caption)


def draw_days(table: Table, measures: Sequence[Measure]) -> Plot:
    colours = _colours(table)
    figure, column = panels(len(measures), 1, 2.1, sharex=True)
    for axes, measure in zip(column, measures, strict=True):
        grid = _grid(table, measure)
        size = 2.5 if len(grid.days) <= _MAX_MARKED else 1
        for group in dict.fromkeys(group for group, _ in grid.animals):
            own, colour = grid.values[[each == group for each, _ in grid.animals]], colours[group]
            axes.plot(grid.days, own.T, "o-", lw=0.5, ms=size, mew=0, alpha=0.35, color=colour)
            animals = np.isfinite(own).sum(axis=0)
            mean = np.nansum(own, axis=0) / np.where(animals, animals, np.nan)
            name = f"{_short(group or NO_GROUP)} (n = {len(own)})"
            axes.plot(
                grid.days, mean, "o-", lw=2, ms=1.6 * size, color=colour, label=name, zorder=3
            )
        axes.set_ylabel(measure.label)
        _from_zero(axes, grid.values)
    _day_axis(column[-1], grid)
    figure.legend(*column[0].get_legend_handles_labels(), loc="outside upper right", ncols=4)
    figure.align_ylabels()
    caption = (
        "Thin lines are animals, and thick ones the mean of a group's animals that were examined "
        "on that day. A line breaks where nothing was examined."
    )
    return Plot("groups-by-day", "Each group, day by day", figure, caption)


def draw_animals(table: Table, measure: Measure) -> Plot:
    grid = _grid(table, measure)
    count = len(grid.animals)
    figure = new_figure(1.5 + 0.2 * min(max(count, 4), _MAX_NAMED))
    axes = figure.subplots()
    edges = np.append(grid.days, grid.days[-1] + 1) - 0.5
    top = np.nanmax(np.append(grid.values, 0)) or 1
    mesh = axes.pcolormesh(
        edges, np.arange(count + 1) - 0.5, grid.values, cmap="YlGnBu", vmin=0, vmax=top
    )
    axes.set_facecolor(_UNKNOWN)
    figure.colorbar(mesh, label=measure.label, fraction=0.04, pad=0.015)
    named = range(0, count, -(-count // _MAX_NAMED))
    axes.set_yticks(named, [" · ".join(map(_short, filter(None, grid.animals[n]))) for n in named])
    for row in range(1, count):
        if grid.animals[row][0] != grid.animals[row - 1][0]:
            axes.axhline(row - 0.5, color="black", lw=1)
    axes.invert_yaxis()
    _day_axis(axes, grid)
    if np.isnan(grid.values).any():
        key = [Patch(color=_UNKNOWN, label="Not examined")]
        axes.legend(handles=key, loc="lower right", bbox_to_anchor=(1, 1))
    caption = "Each row is one animal. A day that was examined in part is scaled to what was seen."
    return Plot("animals-by-day", "Each animal, day by day", figure, caption)
