"""Compare each animal's stimulation with its own sham, and then test across the animals."""

from collections.abc import Iterator

import numpy as np
from scipy import stats

from cagelink.analysis.animals.statistics import ALPHA, MIN_ANIMALS
from cagelink.analysis.findings import Table
from cagelink.analysis.night.nights import SHAM, STIMULATION, Night
from cagelink.analysis.night.tables import OF_NIGHTS, OF_STIMULI, Row, after
from cagelink.store.read.series import Floats

BETWEEN, WITHIN = "between_nights", "within_nights"
MEASURES = {BETWEEN: (*OF_NIGHTS, *OF_STIMULI), WITHIN: OF_STIMULI}


def _row(
    subject: str, comparison: str, measure: str, means: Floats, counts: Floats, p: float
) -> Row:
    return {
        **{"subject": subject, "comparison": comparison, "measure": measure},
        **{STIMULATION: means[0], SHAM: means[1], "difference": means[0] - means[1]},
        **{"stimulation_count": int(counts[0]), "sham_count": int(counts[1]), "p": p},
    }


def shifted_p(labels: Floats, values: Floats) -> float:
    """Return the share of the labels' rotations under which they agree as well with the values.

    Rotating keeps blocks of sham whole and neighbours alike, which shuffling would not.
    """
    sums = np.abs(np.fft.irfft(np.fft.rfft(labels).conj() * np.fft.rfft(values), len(values)))
    return float(np.mean(sums >= sums[0] - 1e-9 * (1 + sums[0])))


def _draws(nights: list[Night]) -> Iterator[Table]:
    """Yield each rule's delivered and sham stimuli on each night."""
    for night in nights:
        stimuli = night.observed.stimuli
        drawn = np.isin(stimuli["outcome"], ("delivered", SHAM))
        for rule in sorted(set(stimuli["rule"])):
            yield stimuli.where(drawn & (stimuli["rule"] == rule))


def within_nights(subject: str, nights: list[Night]) -> Iterator[Row]:
    """Compare the stimuli with the sham that the same rule drew on the same night."""
    draws = list(_draws(nights))
    for measure in OF_STIMULI:
        labels, values, means, counts = [], [], [], []
        for stimuli in draws:
            known = np.isfinite(own := after(stimuli, measure))
            own, given = own[known], stimuli["outcome"][known] == "delivered"
            if given.any() and not given.all():
                labels.append(given - given.mean())
                values.append(own - own.mean())
                means.append((own[given].mean(), own[~given].mean()))
                counts.append((given.sum(), (~given).sum()))
        if means:
            weights = np.prod(counts, axis=1) / np.sum(counts, axis=1)
            p = shifted_p(np.concatenate(labels), np.concatenate(values))
            both = np.average(means, axis=0, weights=weights)
            yield _row(subject, WITHIN, measure.column, both, np.sum(counts, axis=0), p)


def between_nights(nights: Table) -> Iterator[Row]:
    """Compare each animal's nights of stimulation with its nights of sham, weighted by hours."""
    for subject in dict.fromkeys(nights["subject"].tolist()):
        own = nights.where((nights["subject"] == subject) & (nights["examined_h"] > 0))
        for measure, _ in MEASURES[BETWEEN]:
            known = own.where(np.isfinite(own[measure]))
            sides = [known.where(known["condition"] == each) for each in (STIMULATION, SHAM)]
            if all(map(len, sides)):
                means = np.array([np.average(s[measure], weights=s["examined_h"]) for s in sides])
                yield _row(subject, BETWEEN, measure, means, np.array([*map(len, sides)]), np.nan)


def paired(animals: Table, comparison: str, measure: str) -> dict[str, Floats]:
    """Return each animal's stimulation and sham. One that was in two rooms still counts once."""
    own = animals.where((animals["comparison"] == comparison) & (animals["measure"] == measure))
    pairs, subjects = np.column_stack([own[STIMULATION], own[SHAM]]), own["subject"]
    return {each: pairs[subjects == each].mean(axis=0) for each in dict.fromkeys(subjects.tolist())}


def _tested(differences: Floats) -> Row:
    found: Row = dict.fromkeys(("low", "high", "p", "p_holm"), np.nan) | {"withheld": ""}
    if len(differences) < MIN_ANIMALS:
        return found | {"withheld": f"It needs {MIN_ANIMALS} animals with stimulation and sham."}
    if np.ptp(differences) < 1e-9:
        return found | {"withheld": "Every animal has the same difference."}
    test = stats.ttest_1samp(differences, 0)
    low, high = test.confidence_interval(1 - ALPHA)
    return found | {"low": float(low), "high": float(high), "p": float(test.pvalue)}


def across_animals(animals: Table) -> list[Row]:
    """Test each measure by a paired t-test over the animals, with Holm's correction beside it."""
    rows: list[Row] = []
    for comparison, measures in MEASURES.items():
        for measure, _ in measures:
            if pairs := paired(animals, comparison, measure):
                given, sham = np.array(list(pairs.values())).T
                rows.append(
                    {"comparison": comparison, "measure": measure, "animals": len(pairs)}
                    | {STIMULATION: given.mean(), SHAM: sham.mean()}
                    | {"difference": (given - sham).mean(), **_tested(given - sham)}
                    | {"subject": ", ".join(pairs)}
                )
    tested, highest = sorted((r for r in rows if not r["withheld"]), key=lambda r: r["p"]), 0.0
    for rank, row in enumerate(tested):
        row["p_holm"] = highest = min(1.0, max(highest, (len(tested) - rank) * row["p"]))
    return rows
