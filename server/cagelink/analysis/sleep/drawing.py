"""Draw the figures of a sleep report."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from matplotlib.ticker import LogLocator, MaxNLocator
from numpy.typing import NDArray

from cagelink.analysis.figures import COLOURS, GREY, new_figure, time_axis, unit_name
from cagelink.analysis.findings import Plot, Table
from cagelink.analysis.sleep.architecture import NAMES, STATES, UNSCORED, States, runs
from cagelink.analysis.sleep.room_time import HOUR_S
from cagelink.analysis.sleep.staging import Scored
from cagelink.analysis.sleep.totals import Sleep
from cagelink.store.read.series import Floats

STATE_COLOURS = {"wake": COLOURS[4], "nrem": COLOURS[0], "rem": COLOURS[3], UNSCORED: GREY}
DARK = "#e3e6eb"
_MAX_COLUMNS, _MAX_DOTS = 900, 8000
_RATIO = "Delta / theta"


def spans(edges: Floats, where: NDArray[np.bool_]) -> list[tuple[float, float]]:
    """Return the start and the width of each run that is true."""
    return [(edges[a], edges[b] - edges[a]) for a, b in runs(where) if where[a]]


def shade(axes: Axes, edges: Floats, where: NDArray[np.bool_], colour: str = DARK) -> None:
    whole_height = axes.get_xaxis_transform()
    axes.broken_barh(
        spans(edges, where), (0, 1), color=colour, lw=0, transform=whole_height, zorder=0
    )


def draw_states(axes: Axes, edges: Floats, states: States) -> None:
    rows = [*STATES, *([UNSCORED] if UNSCORED in states else [])]
    for row, state in enumerate(rows):
        bars = spans(edges, states == state)
        # Snapped to pixels, a day's short bouts would vanish.
        axes.broken_barh(bars, (row - 0.4, 0.8), color=STATE_COLOURS[state], lw=0, snap=False)
    axes.set_yticks(range(len(rows)), [NAMES[state] for state in rows])
    axes.set(xlim=(edges[0], edges[-1]), ylim=(len(rows) - 0.4, -0.6))


def draw_counts(axes: Axes, counts: NDArray[np.int64], rows: str, columns: str) -> None:
    """Draw a table of states by states, shaded by each count's share of its row."""
    shares = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
    axes.imshow(shares, cmap="Blues", vmin=0, vmax=1)
    for (row, column), count in np.ndenumerate(counts):
        colour = "white" if shares[row, column] > 0.55 else "black"
        axes.text(column, row, f"{count:,}", ha="center", va="center", color=colour)
    axes.set_xticks(range(3), [NAMES[state] for state in STATES])
    axes.set_yticks(range(3), [NAMES[state] for state in STATES])
    axes.set(xlabel=columns, ylabel=rows)
    axes.spines[:].set_visible(False)
    axes.tick_params(length=0)


def _activity_label(scored: Scored) -> str:
    return f"{'EMG' if scored.leads.emg else 'Movement'} ({unit_name(scored.leads.activity_unit)})"


def _draw_spectrogram(axes: Axes, scored: Scored, edges: Floats) -> None:
    firsts = np.arange(0, len(scored.start_s), -(-len(scored.start_s) // _MAX_COLUMNS))
    known = np.add.reduceat(np.isfinite(scored.density[:, 0]), firsts, dtype=float)
    sums = np.add.reduceat(np.nan_to_num(scored.density[:, 1:]), firsts, dtype=float)
    decibels = 10 * np.log10(np.maximum(sums, 1e-30).T / np.where(known, known, np.nan))
    low, high = np.nanpercentile(decibels, [2, 99.8]) if known.any() else (0, 1)
    hz = scored.frequency_hz
    mesh = axes.pcolormesh(
        np.append(edges[firsts], edges[-1]), hz + hz[1] / 2, decibels, vmin=low, vmax=high
    )
    label = f"dB re 1 {unit_name(scored.eeg_unit)}²/Hz"
    axes.figure.colorbar(mesh, cax=axes.inset_axes((1.01, 0, 0.012, 1)), label=label)
    axes.set_ylabel("Frequency (Hz)")


def _dot_size(count: int) -> float:
    return 6 if count < 300 else 2.5 if count < 3000 else 0.8


def _positive(values: Floats) -> Floats:
    """Raise zeros to the smallest other value, so that a logarithmic axis shows them."""
    above = values[values > 0]
    return np.maximum(values, above.min() if len(above) else 1e-6)


def draw_hypnogram(sleep: Sleep) -> Plot:
    scored, chosen = sleep.scored, sleep.scored.thresholds
    measures = [(_RATIO, scored.features.ratio, chosen.nrem_ratio)]
    if scored.features.activity is not None and chosen.wake_level:
        measures.append((_activity_label(scored), scored.features.activity, chosen.wake_level))
    figure = new_figure(3.8 + 1.2 * len(measures))
    top, middle, *rest = figure.subplots(
        2 + len(measures), sharex=True, height_ratios=[1.3, 1.5] + [1] * len(measures)
    )
    unit_s, label = time_axis(scored.edges_s[-1] - scored.edges_s[0])
    edges, middles = scored.edges_s / unit_s, scored.middles_s / unit_s
    draw_states(top, edges, sleep.states)
    key = []
    if sleep.light is not None and not sleep.light.all():
        shade(top, edges, ~sleep.light)
        key.append(Patch(color=DARK, label="Lights off"))
    if sleep.corrected.any():
        top.broken_barh(spans(edges, sleep.corrected), (-0.85, 0.2), color="black", lw=0.8)
        top.set_ylim(top=-0.95)
        key.append(Patch(color="black", label="Corrected"))
    if key:
        top.legend(handles=key, loc="lower right", bbox_to_anchor=(1, 0.97), ncols=2)
    _draw_spectrogram(middle, scored, edges)
    for axes, (name, values, threshold) in zip(rest, measures, strict=True):
        for state, colour in STATE_COLOURS.items():
            inside = sleep.states == state
            size = _dot_size(len(middles))
            axes.plot(middles[inside], _positive(values)[inside], ".", ms=size, color=colour)
        axes.axhline(threshold, color="black", ls="--", lw=0.8)
        axes.set(yscale="log", ylabel=name)
        axes.yaxis.set_major_locator(_decades(values, threshold))
        axes.minorticks_off()
    rest[-1].set_xlabel(label)
    figure.align_ylabels()
    began = f" Time 0 is {sleep.room.text(0)}." if sleep.room else ""
    caption = (
        f"The state of each {scored.epoch_s:g} s epoch, the spectrogram of "
        f"{scored.leads.eeg.name}, and the features in the states' colours, with the levels "
        f"between wake and NREM dashed.{began}"
    )
    return Plot("hypnogram", "Hypnogram", figure, caption)


def _decades(values: Floats, threshold: float) -> LogLocator:
    shown = np.append(values[values > 0], threshold)
    return LogLocator(subs=(1,) if shown.max() > 100 * shown.min() else (1, 3), numticks=8)


def draw_spectra(sleep: Sleep) -> Plot:
    scored, figure = sleep.scored, new_figure(3.8)
    left, right = figure.subplots(1, 2)
    hz, chosen = scored.frequency_hz[1:], scored.thresholds
    for state, density in sleep.spectra().items():
        low, median, high = np.percentile(density[:, 1:], [25, 50, 75], axis=0)
        colour = STATE_COLOURS[state]
        left.plot(hz, median, color=colour, label=f"{NAMES[state]} ({len(density):,} epochs)")
        left.fill_between(hz, low, high, color=colour, alpha=0.2, lw=0)
    power = f"({unit_name(scored.eeg_unit)}²"
    left.set(yscale="log", xlabel="Frequency (Hz)", ylabel=f"Density {power}/Hz)", xlim=(0, hz[-1]))
    left.legend()
    upright, name = scored.features.delta, f"Delta power {power})"
    if scored.features.activity is not None and chosen.wake_level:
        upright, name = scored.features.activity, _activity_label(scored)
        right.axhline(chosen.wake_level, color="black", ls="--", lw=0.8)
    thinned = np.arange(len(upright)) % -(-len(upright) // _MAX_DOTS) == 0
    size = 2 + _dot_size(int(thinned.sum()))
    for state in STATES:
        inside = thinned & (sleep.states == state)
        dots = scored.features.ratio[inside], _positive(upright)[inside]
        right.plot(*dots, ".", ms=size, alpha=0.6, mew=0, color=STATE_COLOURS[state])
    right.axvline(chosen.nrem_ratio, color="black", ls="--", lw=0.8)
    right.set(xscale="log", yscale="log", xlabel=_RATIO, ylabel=name)
    right.xaxis.set_major_locator(_decades(scored.features.ratio, chosen.nrem_ratio))
    right.xaxis.minorticks_off()
    caption = (
        f"Left: the median spectrum of {scored.leads.eeg.name} in each state, with its quartiles. "
        f"Right: up to {_MAX_DOTS:,} epochs, with the levels between wake and NREM dashed. "
        "These are two of the features that the states are learnt from."
    )
    return Plot("spectra", "Spectra and features by state", figure, caption)


def draw_bouts(sleep: Sleep) -> Plot:
    figure = new_figure(3.2)
    left, right = figure.subplots(1, 2, width_ratios=[2.2, 1])
    scatter = np.random.default_rng(0)
    for row, state in enumerate(STATES):
        if lengths_s := sleep.lengths_s(state):
            heights = row + scatter.uniform(-0.25, 0.25, len(lengths_s))
            left.plot(lengths_s, heights, "o", ms=4, alpha=0.6, mew=0, color=STATE_COLOURS[state])
            left.vlines(np.median(lengths_s), row - 0.38, row + 0.38, color="black", zorder=3)
    left.set_yticks(range(3), [f"{NAMES[s]} ({len(sleep.lengths_s(s)):,})" for s in STATES])
    longest_s = max(bout.duration_s for bout in sleep.bouts)
    left.set(xscale="log", xlabel="Bout length (s)", ylim=(2.6, -0.6))
    left.set_xlim(0.8 * sleep.scored.epoch_s, max(1.3 * longest_s, 30))
    draw_counts(right, sleep.transitions(), "From", "To")
    caption = "Left: each bout, with the medians. Right: how often one state led to another."
    return Plot("bouts", "Bouts and transitions", figure, caption)


def draw_hours(sleep: Sleep, hourly: Table) -> Plot:
    figure = new_figure(3.2)
    axes, first = figure.subplots(), hourly["state"] == "wake"
    hours, below = hourly["start_s"][first] / HOUR_S, np.zeros(first.sum())
    for state, colour in STATE_COLOURS.items():
        if (minutes := hourly["time_min"][hourly["state"] == state]).any():
            axes.bar(hours + 0.5, minutes, 0.9, below, color=colour, label=NAMES[state])
            below = below + minutes
    if sleep.light is not None and (dark := spans(sleep.scored.edges_s / HOUR_S, ~sleep.light)):
        axes.broken_barh(dark, (61.5, 2.5), color="black", lw=0, label="Lights off")
    axes.set(ylabel="Time (min)", ylim=(0, 64), xlim=(hours[0], hours[-1] + 1))
    if sleep.room:
        step = next((n for n in (1, 2, 3, 6, 12, 24) if len(hours) <= 12 * n), len(hours) // 8)
        moments = {h: sleep.room.moment(h * HOUR_S + 0.01) for h in (*hours, hours[-1] + 1)}
        ticks = [h for h in moments if moments[h].hour % min(step, 24) == 0][:: -(-step // 24)]
        axes.set_xticks(
            ticks, [f"{moments[h]:%H:%M}" if step < 24 else f"{moments[h]:%d %b}" for h in ticks]
        )
        axes.set_xlabel(f"Time of day ({sleep.room.zone.key})")
    else:
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        axes.set_xlabel("Time since the start (h)")
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
    caption = "Minutes in each state. A short bar is an hour that was recorded in part."
    return Plot("hourly", "Hour by hour", figure, caption)
