"""Write a night's headlines, captions and method."""

import numpy as np

from cagelink.analysis.animals.statistics import ALPHA, MIN_ANIMALS
from cagelink.analysis.findings import Table
from cagelink.analysis.night import rhythms
from cagelink.analysis.night.contrasts import MEASURES, WITHIN
from cagelink.analysis.night.nights import CONDITIONS
from cagelink.analysis.night.parameters import NightParameters
from cagelink.analysis.night.tables import ARTEFACT_POWER, Row, mean
from cagelink.analysis.sleep.architecture import NAMES, STATES
from cagelink.analysis.sleep.room_time import HOUR_S
from cagelink.dsp.sleep import DELTA_HZ
from cagelink.wording import counted, lasting

NIGHTS = (
    "Decibels are of 1 µV², or of the channel's own unit. The columns on stimuli are of the sham "
    "ones on a sham night, and else of the delivered."
)
MET = (
    "The state is that of the stimulus's epoch, as scored offline with any corrections. The phase "
    "is judged afterwards with a zero-phase filter, which an evoked response can shift; the sham "
    "shows by how much."
)
HOURLY = "Delta is a share of the animal's baseline nights, or of all its nights if it has none."
RHYTHMS = (
    "Amplitudes are in µV, or the channel's own unit. The coupling is the mean vector of the slow "
    "wave's phase at the spindles' peaks, with Rayleigh's test; 180° is the trough."
)
ANIMALS = (
    "The counts are of nights between nights, and of stimuli within them. Within nights, p comes "
    "from rotating the animal's sequence of draws, is not corrected, and is of that animal alone."
)
CONTRASTS = (
    "The animal is the unit. The difference is stimulation less sham, with its 95 % interval and "
    "the p of a paired t-test. p holm allows for all the rows."
)


def overview(nights: Table, met: Table | None) -> list[str]:
    counts = ", ".join(f"{n} {c}" for c in CONDITIONS if (n := np.sum(nights["condition"] == c)))
    line = (
        f"{counted(len(nights), 'night')} ({counts}) of "
        f"{counted(len(set(nights['subject'])), 'animal')}, "
        f"{lasting(HOUR_S * nights['examined_h'].sum())} in all."
    )
    if np.isfinite(spindles := mean(nights["spindles_per_min"])):
        waves = mean(nights["slow_waves_per_min"])
        line += f" A minute of NREM has {spindles:.1f} spindles and {waves:.1f} slow waves."
    lines = [line]
    for outcome in ("delivered", "sham", "dry_run"):
        if met and len(own := met.where(met["outcome"] == outcome)):
            total = own["stimuli"].sum()
            shares = (f"{NAMES[s]} {100 * own[f'in_{s}'].sum() / total:.0f} %" for s in STATES)
            name = outcome.replace("_", " ").capitalize()
            line = f"{name}: {total:,}, which met {', '.join(shares)}."
            if len(own) == 1 and np.isfinite(own["mean_deg"][0]):
                mean_deg, sd_deg = own["mean_deg"][0], own["sd_deg"][0]
                line += f" The phase was {mean_deg:.0f}°, with an SD of {sd_deg:.0f}°."
            lines.append(line)
    return lines


def _change(row: Row) -> str:
    return f"{dict(MEASURES[row['comparison']])[row['measure']]} {row['difference']:+.3g}"


def verdict(comparison: str, rows: list[Row], animals: Table) -> str:
    """Say how stimulation differs from sham, in one of the two comparisons."""
    where = comparison.replace("_", " ").capitalize()
    count = max(row["animals"] for row in rows)
    if tested := [row for row in rows if not row["withheld"]]:
        clear = "; ".join(
            f"{_change(row)} ({row['low']:.3g} to {row['high']:.3g}, "
            f"corrected p = {row['p_holm']:.2g})"
            for row in tested
            if row["p_holm"] < ALPHA
        )
        found = (
            f"stimulation differs from sham: {clear}"
            if clear
            else (f"no measure differs from sham at a corrected p < {ALPHA}")
        )
        return f"{where}, over {count} animals, {found}."
    changes = [_change(row) for row in rows]
    if count == 1 and comparison == WITHIN:
        own = animals.where(animals["comparison"] == WITHIN)
        p = dict(zip(own["measure"], own["p"], strict=True))
        changes = [f"{_change(row)} (p = {p[row['measure']]:.2g})" for row in rows]
    why = (
        f"A test across animals needs {MIN_ANIMALS}."
        if count < MIN_ANIMALS
        else rows[0]["withheld"]
    )
    whose = counted(count, "animal")
    return f"{where}, in {whose}, stimulation less sham: {'; '.join(changes)}. {why}"


def method(given: NightParameters) -> str:
    spindle, slow, delta = (
        f"{low:g} to {high:g} Hz" for low, high in (given.spindle_hz, given.slow_wave_hz, DELTA_HZ)
    )
    return (
        f"Epochs of {given.epoch_s:g} s were scored as by the sleep analysis, with corrections. "
        f"NREM delta is the mean power in {delta}, without epochs of over {ARTEFACT_POWER} times "
        f"the night's median. A spindle is a burst in {spindle} whose amplitude, smoothed over "
        f"{rhythms.SMOOTHING_S:g} s, reaches {given.spindle_ratio:g} times its median in the "
        f"recording's NREM, stays halfway up to that for {rhythms.SPINDLE_S[0]:g} to "
        f"{rhythms.SPINDLE_S[1]:g} s, and rises more than the band above. A slow wave is a cycle "
        f"in {slow} of {given.slow_wave_ratio:g} to {rhythms.ARTEFACT_RATIO:g} times the median "
        f"height. A spindle is coupled if its peak lies within {rhythms.COUPLED_S:g} s of such a "
        "wave's trough. For a stimulus whose last whole epoch was sleep, an arousal is wake in any "
        f"epoch that reaches into the next {given.arousal_s:g} s. If that epoch was NREM, the "
        f"power in {slow} and the start of a spindle were taken in the next {given.after_s:g} s, "
        "and that power also over as long before. "
        "Each animal gives one difference from its own sham, between nights or within them. "
        "These were tested by a two-sided t-test over the animals, with Holm's correction."
    )
