"""Compares the verdicts of each two people who have judged the same events."""

from collections import defaultdict
from collections.abc import Iterable
from itertools import combinations

from pydantic import Field

from cagelink.dsp.agreement import kappa
from cagelink.models.views import View
from cagelink.store.format.annotation import Annotation, Verdict


class Agreement(View):
    """How far two people agree."""

    first: str
    second: str
    events: int = Field(description="The events that both have judged.")
    agreed: int = Field(description="The events that both accepted, or both rejected.")
    kappa: float | None = Field(description="Cohen's. Null if every verdict was the same.")
    graded: int = Field(description="The events to which both gave a Racine grade.")
    same_grade: int
    grade_kappa: float | None = Field(description="Cohen's, with linear weights.")


def agreements(annotations: Iterable[Annotation]) -> list[Agreement]:
    pairs: dict[tuple[str, str], list[tuple[Verdict, Verdict]]] = defaultdict(list)
    for annotation in annotations:
        verdicts = annotation.latest_verdicts()
        for first, second in combinations(sorted(verdicts), 2):
            pairs[first, second].append((verdicts[first], verdicts[second]))
    return [_agreement(*names, pairs[names]) for names in sorted(pairs)]


def _agreement(first: str, second: str, pairs: list[tuple[Verdict, Verdict]]) -> Agreement:
    decisions = [(a.decision, b.decision) for a, b in pairs]
    grades = [(a.racine, b.racine) for a, b in pairs if None not in (a.racine, b.racine)]
    return Agreement(
        first=first,
        second=second,
        events=len(decisions),
        agreed=sum(a == b for a, b in decisions),
        kappa=kappa(*zip(*decisions, strict=True)),
        graded=len(grades),
        same_grade=sum(a == b for a, b in grades),
        grade_kappa=kappa(*zip(*grades, strict=True), linear=True) if grades else None,
    )
