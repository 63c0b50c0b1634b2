"""Make the tables of a sleep report."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from cagelink.analysis.findings import Table
from cagelink.analysis.sleep import architecture
from cagelink.analysis.sleep.architecture import BRIDGED_S, STATES, UNSCORED, Bout, States
from cagelink.analysis.sleep.room_time import RoomTime, hour_start_s
from cagelink.analysis.sleep.staging import Scored
from cagelink.store.read.series import Floats

_SHARES = ("state", "time_min", "share_percent")


def shares(states: States, epoch_s: float) -> list[tuple[str, float, float]]:
    """Return each state's minutes and percentage of the scored time, and then the unscored."""
    counts = {state: int(np.sum(states == state)) for state in (*STATES, UNSCORED)}
    known = len(states) - counts[UNSCORED] or np.nan
    return [
        (state, n * epoch_s / 60, np.nan if state == UNSCORED else 100 * n / known)
        for state, n in counts.items()
    ]


@dataclass(frozen=True)
class Sleep:
    """A recording's scoring, once corrected."""

    scored: Scored
    states: States
    corrected: NDArray[np.bool_]
    room: RoomTime | None
    bouts: list[Bout]
    """The bouts that begin in the recording, timed from its first epoch. The last may run on."""
    next_bout: Bout | None
    """The first bout that begins in a later recording of the same signal."""

    def transitions(self) -> NDArray[np.int64]:
        return architecture.transitions([*self.bouts, *filter(None, [self.next_bout])])

    @cached_property
    def light(self) -> NDArray[np.bool_] | None:
        return self.room.is_light(self.scored.middles_s) if self.room else None

    def lengths_s(self, state: str) -> list[float]:
        return [bout.duration_s for bout in self.bouts if bout.state == state]

    def shares(self, among: NDArray[np.bool_] | None = None) -> list[tuple[str, float, float]]:
        return shares(self.states if among is None else self.states[among], self.scored.epoch_s)

    def spectra(self) -> dict[str, Floats]:
        """Return the (epochs, frequencies) density of each state that has any."""
        density = self.scored.density
        found = {s: density[(self.states == s) & np.isfinite(density[:, 0])] for s in STATES}
        return {state: rows.astype(float) for state, rows in found.items() if len(rows)}


def totals(sleep: Sleep) -> Table:
    rows = []
    for state, *amounts in sleep.shares():
        lengths_s = sleep.lengths_s(state)
        measures = (float(f(lengths_s)) if lengths_s else np.nan for f in (np.mean, np.median, max))
        rows.append((state, *amounts, None if state == UNSCORED else len(lengths_s), *measures))
    header = (*_SHARES, "bouts", "mean_bout_s", "median_bout_s", "longest_bout_s")
    caption = f"Shares are of the scored time. Up to {BRIDGED_S:g} s unscored does not end a bout."
    return Table.of_rows("totals", "Time in each state", header, rows, caption=caption)


def latencies(bouts: list[Bout], onset_s: float) -> Table:
    found_s = (np.nan if s is None else s for s in architecture.latencies_s(bouts, onset_s))
    caption = (
        f"From the first epoch to the first {onset_s:g} s of unbroken sleep, and from then to the "
        "first REM. A dash means that none was scored. Recordings that adjoin have one row."
    )
    header = ("sleep_latency_s", "rem_latency_s")
    return Table.of_rows("latencies", "Latencies", header, [tuple(found_s)], caption=caption)


def epochs(sleep: Sleep) -> Table:
    scored, activity = sleep.scored, sleep.scored.features.activity
    columns = {
        "start_s": scored.start_s,
        "stop_s": scored.edges_s[1:],
        "state": sleep.states,
        "automatic_state": scored.automatic,
        "corrected": sleep.corrected,
        "delta_to_theta": scored.features.ratio,
    }
    for name, used in (("emg_uv", "emg"), ("movement_g", "accelerometer")):
        is_used = activity is not None and scored.leads.activity == used
        columns[name] = np.asarray(activity) if is_used else np.full(len(sleep.states), np.nan)
    columns["confidence"] = scored.confidence
    return Table("hypnogram", "Every epoch", columns, shown=False)


def scoring(sleep: Sleep) -> Table:
    scored = sleep.scored
    leads, chosen = scored.leads, scored.thresholds
    row = {
        "eeg": leads.eeg.name,
        "activity": leads.emg.name if leads.emg else leads.activity,
        "wake_level": chosen.wake_level,
        "level_unit": scored.leads.activity_unit,
        "level_found": chosen.level_found,
        "nrem_ratio": chosen.nrem_ratio,
        "ratio_found": chosen.ratio_found,
        "epochs_corrected": int(sleep.corrected.sum()),
        "epochs_changed": int(np.sum(sleep.states != scored.automatic)),
    }
    caption = (
        "With no level given, the states were learnt from the animal, and the levels here only "
        "lie midway between its wake and its NREM."
    )
    return Table("scoring", "How it was scored", {k: [v] for k, v in row.items()}, caption)


def bouts(sleep: Sleep) -> list[Table]:
    first_s, counts = sleep.scored.start_s[0], sleep.transitions()
    listed = [bout._replace(start_s=bout.start_s + first_s) for bout in sleep.bouts]
    changes = [(STATES[a], STATES[b], int(n)) for (a, b), n in np.ndenumerate(counts) if a != b]
    cut = "A bout is not whole if an end of the signal or a long unscored stretch cuts it."
    return [
        Table.of_rows("bouts", "Every bout", Bout._fields, listed, caption=cut, shown=False),
        Table.of_rows("transitions", "Transitions", ("from", "to", "count"), changes, shown=False),
    ]


def spectra(sleep: Sleep) -> Table:
    rows = [
        (state, *values, f"{sleep.scored.eeg_unit}^2/Hz")
        for state, density in sleep.spectra().items()
        for values in zip(
            sleep.scored.frequency_hz, np.median(density, axis=0), density.mean(axis=0), strict=True
        )
    ]
    header = ("state", "frequency_hz", "median_density", "mean_density", "unit")
    return Table.of_rows("spectra", "Spectra by state", header, rows, shown=False)


def hourly(sleep: Sleep) -> Table:
    hours_s = hour_start_s(sleep.scored.middles_s, sleep.room)
    rows = [
        (hour_s, sleep.room.text(hour_s + 0.01) if sleep.room else "", *share)
        for hour_s in np.unique(hours_s).tolist()
        for share in sleep.shares(hours_s == hour_s)
    ]
    return Table.of_rows("hourly", "Each hour", ("start_s", "clock", *_SHARES), rows, shown=False)


def light_and_dark(sleep: Sleep) -> list[Table]:
    if sleep.light is None or not sleep.room:
        return []
    rows = [
        (period, *share)
        for period, among in (("light", sleep.light), ("dark", ~sleep.light))
        if among.any()
        for share in sleep.shares(among)
    ]
    on, off = sleep.room.lights
    caption = f"The lights are on from {on:%H:%M} to {off:%H:%M} ({sleep.room.zone.key})."
    header = ("period", *_SHARES)
    return [Table.of_rows("light_dark", "Light and dark", header, rows, caption=caption)]
