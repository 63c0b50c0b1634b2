"""Draw the figures of a night's report."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from cagelink.analysis.figures import COLOURS, GREY, new_figure, panels, time_axis
from cagelink.analysis.findings import Plot, Table
from cagelink.analysis.night.contrasts import MEASURES, paired
from cagelink.analysis.night.nights import CONDITIONS, Night
from cagelink.analysis.night.observing import AT
from cagelink.analysis.night.tables import Row, clean_delta, mean
from cagelink.analysis.sleep.architecture import UNSCORED
from cagelink.analysis.sleep.drawing import draw_states
from cagelink.analysis.stimulation import PHASE_BINS
from cagelink.store.read.series import Floats

_OUTCOMES = {"delivered": COLOURS[1], "sham": COLOURS[6], "dry_run": COLOURS[2]}
_CONDITIONS = dict(zip(CONDITIONS, (GREY, COLOURS[1], COLOURS[6]), strict=True))


def _draw_phases(
    axes: Axes, phases: dict[str, Floats], colours: dict[str, str], title: str
) -> None:
    edges = np.linspace(0, 360, PHASE_BINS + 1)
    for name, values in phases.items():
        if len(known := values[np.isfinite(values)]):
            axes.stairs(
                100 * np.histogram(known, edges)[0] / len(known), edges, color=colours[name]
            )
    axes.set_xticks(range(0, 361, 180), ["peak", "trough", "peak"])
    axes.set(title=title, ylabel="%", xlim=(0, 360))
    axes.set_visible(axes.has_data())


def draw_night(night: Night, number: int, usual_delta: float, epoch_s: float) -> Plot:
    figure, (epochs, stimuli, spindles, _) = new_figure(3.6), night.observed
    grid = figure.add_gridspec(4, 2, width_ratios=[5, 1], height_ratios=[2, 3, 2.5, 2.5])
    top = figure.add_subplot(grid[0, 0])
    middle, bottom = (figure.add_subplot(at, sharex=top) for at in (grid[1, 0], grid[2:, 0]))
    places = ((epochs[AT] - night.start_s) // epoch_s).astype(int)
    states = np.full(places[-1] + 1, UNSCORED)
    states[places] = epochs["state"]
    unit_s, label = time_axis(len(states) * epoch_s)
    draw_states(middle, np.arange(len(states) + 1) * epoch_s / unit_s, states)
    kinds = {name: stimuli.where(stimuli["outcome"] == name) for name in _OUTCOMES}
    kinds = {name: own for name, own in kinds.items() if len(own)}
    for row, (name, own) in enumerate(kinds.items()):
        at = (own[AT] - night.start_s) / unit_s
        top.plot(at, np.full(len(at), row), "|", color=_OUTCOMES[name], ms=7, mew=0.6)
    top.set_yticks(
        range(len(kinds) or 1), [n.replace("_", " ").capitalize() for n in kinds] or ["No stimuli"]
    )
    top.set_ylim(max(1, len(kinds)) - 0.4, -0.6)
    delta = 100 * clean_delta(night) / (usual_delta or np.nan)
    bottom.plot((epochs[AT] - night.start_s) / unit_s, delta, ".", ms=2.5, mew=0, color=COLOURS[0])
    bottom.set(xlabel=label, ylabel="NREM delta (%)", ylim=(0, None))
    for axes in (top, middle):
        axes.tick_params(labelbottom=False)
    met = {name: own["phase_deg"] for name, own in kinds.items()}
    _draw_phases(phases := figure.add_subplot(grid[:2, 1]), met, _OUTCOMES, "Phase met")
    for target in np.unique(stimuli["target_deg"][np.isfinite(stimuli["target_deg"])]):
        phases.axvline(target, color=GREY, ls="--", lw=1)
    coupled = {"": spindles["phase_deg"]}
    _draw_phases(figure.add_subplot(grid[2:, 1]), coupled, {"": COLOURS[0]}, "Spindles' phase")
    title = ", ".join(filter(None, (f"night {night.number}", night.date, night.condition)))
    caption = (
        "Stimuli above the states as scored offline, and each NREM epoch's delta as a share of the "
        "animal's usual. On the right, where known: the phase that the stimuli met, with the "
        "target dashed, and the slow wave's phase at the spindles' peaks."
    )
    return Plot(f"night-{number}", f"{night.subject}: {title}", figure, caption)


def draw_hours(hourly: Table) -> Plot:
    shown = {
        "nrem_delta_percent": "NREM delta (%)",
        "spindles_per_min": "Spindles a minute of NREM",
    }
    figure, grid = panels(len(shown), 2, 2.8)
    hours = np.unique(hourly["hour"])
    for axes, (column, label) in zip(grid, shown.items(), strict=True):
        for condition, colour in _CONDITIONS.items():
            own = hourly.where(hourly["condition"] == condition)
            animals = (own.where(own["subject"] == each) for each in np.unique(own["subject"]))
            lines = np.array([[mean(a[column][a["hour"] == h]) for h in hours] for a in animals])
            if len(lines):
                axes.plot(hours + 0.5, lines.T, ".-", color=colour, lw=0.5, ms=3, alpha=0.35)
                name = f"{condition.capitalize()} (n = {len(lines)})"
                axes.plot(hours + 0.5, [*map(mean, lines.T)], "o-", color=colour, lw=2, label=name)
        axes.set(xlabel="Time since the night began (h)", ylabel=label, xlim=(0, hours[-1] + 1))
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    figure.legend(*grid[0].get_legend_handles_labels(), loc="outside upper right", ncols=3)
    caption = "Thin lines are animals, and thick ones their mean."
    return Plot("hours", "Hour by hour", figure, caption)


def draw_contrasts(animals: Table, comparison: str, rows: list[Row]) -> Plot:
    figure, grid = panels(len(rows), 4, 2.1)
    labels = dict(MEASURES[comparison])
    for axes, row in zip(grid, rows, strict=True):
        pairs = np.array(list(paired(animals, comparison, row["measure"]).values()))
        axes.plot([1, 0], pairs.T, "o-", color=COLOURS[0], lw=0.8, ms=4)
        axes.set_xticks([0, 1], ["Sham", "Stimulation"])
        tested = "not tested" if row["withheld"] else f"corrected p = {row['p_holm']:.2g}"
        axes.set(xlim=(-0.4, 1.4), title=f"{labels[row['measure']]}\n{tested}")
    title = comparison.replace("_", " ").capitalize()
    return Plot(comparison.replace("_", "-"), title, figure, "Each line is one animal.")
