"""Measure each night, and make the tables that have rows for it."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from cagelink.analysis.animals.drawing import Measure
from cagelink.analysis.findings import Table
from cagelink.analysis.night.nights import SHAM, Night
from cagelink.analysis.night.observing import ASLEEP, AT, Observed
from cagelink.analysis.night.rhythms import spindle_coupling
from cagelink.analysis.sleep.architecture import STATES, UNSCORED
from cagelink.analysis.sleep.room_time import HOUR_S
from cagelink.dsp.phase import circular_mean_and_sd
from cagelink.store.read.series import Floats

Row = dict[str, Any]
ARTEFACT_POWER = 10
"""An epoch of NREM with this many times the night's median delta is left out of its mean."""
OF_NIGHTS = (
    Measure("nrem_delta_db", "NREM delta (dB)"),
    Measure("spindles_per_min", "Spindles a minute of NREM"),
    Measure("slow_waves_per_min", "Slow waves a minute of NREM"),
    Measure("nrem_percent", "NREM (%)"),
    Measure("rem_percent", "REM (%)"),
    Measure("awakenings_per_h", "Awakenings an hour of sleep"),
)
OF_STIMULI = (
    Measure("delta_after_db", "Delta after a stimulus (dB)"),
    Measure("delta_change_db", "Delta after, less before (dB)"),
    Measure("spindle_after_percent", "Spindle after a stimulus (%)"),
    Measure("arousal_percent", "Arousal after a stimulus (%)"),
)


def mean(values: Floats) -> float:
    """Return the mean of the values that are known, or NaN."""
    known = values[np.isfinite(values)]
    return float(known.mean()) if len(known) else np.nan


def after(stimuli: Table, measure: Measure) -> Floats:
    """Return each stimulus's value of one of `OF_STIMULI`."""
    column = measure.column.removesuffix("_percent")
    return np.asarray(stimuli[column] * (1 if column == measure.column else 100), float)


def clean_delta(night: Night) -> Floats:
    """Return each epoch's delta power, or NaN outside NREM and in artefacts."""
    delta = night.observed.epochs["delta"]
    if not np.isfinite(delta).any():
        return delta
    return np.where(delta < ARTEFACT_POWER * np.nanmedian(delta), delta, np.nan)


def _sleep(observed: Observed, delta: Floats, epoch_s: float) -> Row:
    states = observed.epochs["state"]
    scored, asleep = np.sum(states != UNSCORED), np.isin(states, ASLEEP).sum() or np.nan
    searched_min = observed.epochs["searched"].sum() * epoch_s / 60 or np.nan
    return {
        "examined_h": scored * epoch_s / HOUR_S,
        **{f"{s}_percent": 100 * np.sum(states == s) / (scored or np.nan) for s in ASLEEP},
        "awakenings_per_h": observed.epochs["awakening"].sum() * HOUR_S / epoch_s / asleep,
        "nrem_delta_db": 10 * np.log10(mean(delta) or np.nan),
        "spindles_per_min": len(observed.spindles) / searched_min,
        "slow_waves_per_min": len(observed.slow_waves) / searched_min,
    }


def night_row(night: Night, epoch_s: float) -> Row:
    stimuli = night.observed.stimuli
    own = stimuli.where(stimuli["outcome"] == (SHAM if night.condition == SHAM else "delivered"))
    return (
        night.names
        | {"date": night.date, "delivered": night.count("delivered"), SHAM: night.count(SHAM)}
        | _sleep(night.observed, clean_delta(night), epoch_s)
        | {each.column: mean(after(own, each)) for each in OF_STIMULI}
        | {"protocol": night.protocol}
    )


def hourly_rows(night: Night, usual_delta: float, epoch_s: float) -> Iterator[Row]:
    hours, delta = (night.observed.epochs[AT] - night.start_s) // HOUR_S, clean_delta(night)
    for hour in np.unique(hours).astype(int).tolist():
        start_s = night.start_s + hour * HOUR_S
        part, own = night.observed.between(start_s, start_s + HOUR_S), delta[hours == hour]
        yield (
            night.names
            | {"hour": hour, "nrem_delta_percent": 100 * mean(own) / (usual_delta or np.nan)}
            | _sleep(part, own, epoch_s)
            | {name: int(np.sum(part.stimuli["outcome"] == name)) for name in ("delivered", SHAM)}
        )


def met_rows(night: Night) -> Iterator[Row]:
    stimuli = night.observed.stimuli
    for rule, outcome in sorted(set(zip(stimuli["rule"], stimuli["outcome"], strict=True))):
        own = stimuli.where((stimuli["rule"] == rule) & (stimuli["outcome"] == outcome))
        phases = np.radians(own["phase_deg"][np.isfinite(own["phase_deg"])])
        hit = np.degrees(circular_mean_and_sd(phases)) if len(phases) else np.full(2, np.nan)
        targets = np.unique(own["target_deg"])
        yield (
            night.names
            | {"rule": rule, "outcome": outcome, "stimuli": len(own)}
            | {f"in_{state}": int(np.sum(own["state"] == state)) for state in (*STATES, UNSCORED)}
            | {"target_deg": targets[0] if len(targets) == 1 else np.nan}
            | {"mean_deg": hit[0] % 360, "sd_deg": hit[1]}
            | {each.column: mean(after(own, each)) for each in OF_STIMULI}
        )


def rhythm_row(night: Night) -> Row:
    spindles, waves = night.observed.spindles, night.observed.slow_waves
    coupling = spindle_coupling(spindles["phase_deg"])
    return night.names | {
        "spindles": len(spindles),
        "spindle_s": mean(spindles["duration_s"]),
        "spindle_amplitude": mean(spindles["amplitude"]),
        "slow_waves": len(waves),
        "slow_wave_s": mean(waves["duration_s"]),
        "slow_wave_amplitude": mean(waves["amplitude"]),
        "coupled_spindles": coupling.spindles,
        "coupling_deg": coupling.phase_deg,
        "coupling_strength": coupling.strength,
        "coupling_p": coupling.p,
    }


def listed(night: Night, table: Table, title: str) -> Table:
    """Return a table of single events as the report gives it."""
    columns = {name: column for name, column in table.columns.items() if name != AT}
    names = {name: np.full(len(table), value, object) for name, value in night.names.items()}
    return replace(table, title=title, columns=columns | names, shown=False)


def tabulated(
    name: str, title: str, rows: list[Row], caption: str, shown: bool = True
) -> list[Table]:
    """Return a table of these rows, unless there are none."""
    if not rows:
        return []
    values = (list(row.values()) for row in rows)
    return [Table.of_rows(name, title, list(rows[0]), values, caption=caption, shown=shown)]
