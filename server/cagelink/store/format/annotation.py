"""Define an annotation and the verdicts on it, and work out what stands after its review."""

from datetime import datetime
from statistics import median, median_low
from typing import Any, Literal, NamedTuple, Self

from cagelink.store.format.streams import Stored

SEIZURE, SPIKE_WAVE = "seizure", "spike_wave"
Decision = Literal["accepted", "rejected"]
Status = Literal["unreviewed", "accepted", "rejected", "disputed"]


class Verdict(Stored):
    """A verdict is one person's judgement of an annotation."""

    id: str
    by: str
    time: datetime
    decision: Decision
    racine: int | None = None
    start_s: float | None = None
    """The edges are given only if the person moved them."""
    stop_s: float | None = None


class Standing(NamedTuple):
    """A standing is what an annotation comes to, once each person's last verdict is counted."""

    status: Status
    start_s: float
    stop_s: float
    racine: int | None
    reviewers: tuple[str, ...]

    @property
    def counts(self) -> bool:
        """Whether the event is counted in results, as all but a rejected one is."""
        return self.status != "rejected"


class Annotation(Stored):
    """An annotation is a span with a label, by a detector or a person.

    Its times are seconds since its recording's start. It may run on into the next recording.
    """

    id: str
    label: str
    start_s: float
    stop_s: float
    source: Literal["detector", "person"] = "detector"
    author: str
    whole: bool = True
    """This is false if the span touches a gap or the signal's end, and so may have been longer."""
    details: dict[str, Any] = {}
    verdicts: list[Verdict] = []
    """Every verdict that was not undone, oldest first."""

    def latest_verdicts(self) -> dict[str, Verdict]:
        return {verdict.by: verdict for verdict in self.verdicts}

    def standing(self) -> Standing:
        """Let the majority decide. The edges and the grade are the medians of those who accept."""
        verdicts = self.latest_verdicts()
        accepting = [each for each in verdicts.values() if each.decision == "accepted"]
        lead = 2 * len(accepting) - len(verdicts)
        status: Status = "accepted" if lead > 0 else "rejected" if lead < 0 else "disputed"
        starts_s = [self.start_s if each.start_s is None else each.start_s for each in accepting]
        stops_s = [self.stop_s if each.stop_s is None else each.stop_s for each in accepting]
        grades = [each.racine for each in accepting if each.racine is not None]
        return Standing(
            status=status if verdicts else "unreviewed",
            start_s=median(starts_s or [self.start_s]),
            stop_s=median(stops_s or [self.stop_s]),
            racine=median_low(grades) if grades and lead >= 0 else None,
            reviewers=tuple(verdicts),
        )

    def shifted(self, by_s: float) -> Self:
        """Return a copy on another time axis, such as that of the recording before."""

        def moved(span: "Annotation | Verdict") -> dict[str, Any]:
            edges = {"start_s": span.start_s, "stop_s": span.stop_s}
            return {name: at_s + by_s for name, at_s in edges.items() if at_s is not None}

        verdicts = [each.model_copy(update=moved(each)) for each in self.verdicts]
        return self.model_copy(update=moved(self) | {"verdicts": verdicts})
