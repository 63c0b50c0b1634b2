"""Score the hypnogram alone, for the page on which it is corrected."""

from collections.abc import Callable
from pathlib import Path

from pydantic import BaseModel, Field

from cagelink.analysis.sleep.parameters import Activity, ScoringParameters
from cagelink.store.annotations.sleep_corrections import Score


class Hypnogram(BaseModel):
    start_s: float = Field(
        description="The first epoch's start. The others follow without a break."
    )
    epoch_s: float
    states: list[Score]
    doubtful: list[int] = Field(description="The epochs that deserve a look, the least sure first.")
    eeg_channel: str
    emg_channel: str | None
    activity: Activity
    warnings: list[str]


def score_recording(
    path: Path, given: ScoringParameters, progress: Callable[[int, int], None]
) -> Hypnogram:
    from cagelink.analysis.sleep.learning import DOUBTFUL  # SciPy is slow to import
    from cagelink.analysis.sleep.staging import score

    scored = score(path, given, lambda done: progress(round(1e3 * done), 1000))
    least_sure_first = scored.confidence.argsort(kind="stable")
    return Hypnogram(
        start_s=scored.start_s[0],
        epoch_s=given.epoch_s,
        states=scored.automatic.tolist(),
        doubtful=least_sure_first[scored.confidence[least_sure_first] < DOUBTFUL].tolist(),
        eeg_channel=scored.leads.eeg.name,
        emg_channel=scored.leads.emg.name if scored.leads.emg else None,
        activity=scored.leads.activity,
        warnings=scored.warnings,
    )
