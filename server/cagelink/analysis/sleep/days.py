"""Say what the `sleep` analysis reports of each day, and of each animal."""

import numpy as np

from cagelink.analysis.animals import daily
from cagelink.analysis.animals.daily import EXAMINED, Sums
from cagelink.analysis.animals.drawing import Measure
from cagelink.analysis.animals.groups import Outcomes
from cagelink.analysis.findings import Day
from cagelink.analysis.listing import Listed
from cagelink.analysis.sleep.architecture import NAMES, STATES, UNSCORED
from cagelink.analysis.sleep.totals import Sleep
from cagelink.wording import counted, lasting


def of_recording(subject: str, recording: Listed, sleep: Sleep) -> list[Day]:
    scored, epoch_s = sleep.scored, sleep.scored.epoch_s
    amounts = {f"{state}_s": epoch_s * (sleep.states == state) for state in (*STATES, UNSCORED)}
    known_s = epoch_s - amounts[f"{UNSCORED}_s"]
    amounts |= {EXAMINED: known_s, "corrected_s": epoch_s * sleep.corrected}
    amounts["rem_unknown_s"] = known_s * ~sleep.corrected * (scored.leads.activity == "none")
    begun_s = [scored.middles_s[0] + bout.start_s for bout in sleep.bouts]
    bouts = {f"{state}_bouts": [bout.state == state for bout in sleep.bouts] for state in STATES}
    return [
        *daily.days_of(subject, recording, sleep.room, scored.middles_s, **amounts),
        *daily.days_of(subject, recording, sleep.room, begun_s, **bouts),
    ]


def _minutes(sums: Sums) -> dict[str, float]:
    return {f"{state}_min": sums[f"{state}_s"] / 60 for state in STATES}


def _columns(sums: Sums) -> dict[str, float]:
    shares = {f"{s}_percent": 100 * sums[f"{s}_s"] / (sums[EXAMINED] or np.nan) for s in STATES}
    if sums["rem_unknown_s"] > 0.1 * sums[EXAMINED]:
        shares["rem_percent"] = np.nan
    others = {f"{name}_min": sums[f"{name}_s"] / 60 for name in (UNSCORED, "corrected")}
    return (
        _minutes(sums) | others | shares | {f"{s}_bouts": int(sums[f"{s}_bouts"]) for s in STATES}
    )


OUTCOMES = Outcomes(
    _columns,
    _minutes,
    tuple(
        Measure(f"{s}_percent", f"{NAMES[s]} (% of scored time)") for s in ("nrem", "rem", "wake")
    ),
    "Examined time is the scored time, and a bout counts on the day on which it begins. From the "
    "EEG alone REM counts as wake, and has no percentage.",
)


def headline(days: list[Day]) -> str:
    sums = daily.total(days)
    if not sums[EXAMINED]:
        return "No epoch could be scored."
    row = _columns(sums)
    percent = {NAMES[state]: row[f"{state}_percent"] for state in STATES}
    listed = ", ".join(
        f"{name} {each:.1f} %" for name, each in percent.items() if np.isfinite(each)
    )
    animals = counted(len({each.subject for each in days}), "animal")
    return f"{listed} of the {lasting(sums[EXAMINED])} scored in {animals}."
