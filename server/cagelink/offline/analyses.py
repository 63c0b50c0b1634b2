"""Run an analysis, for Python, the command line and the API's jobs alike."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cagelink.analysis.inputs import Inputs, Parameters, Span
from cagelink.analysis.kinds import find_kind
from cagelink.analysis.pooling import OtherRows, RoomRows
from cagelink.errors import Invalid, needing_extra
from cagelink.models.specs import validated
from cagelink.models.views import View
from cagelink.offline import Progress
from cagelink.offline.selection import Selection

if TYPE_CHECKING:
    from cagelink.analysis.report import Report
    from cagelink.offline.listing import Listing
    from cagelink.store.read.reader import Recording


class Outcome(View):
    headlines: list[str]
    warnings: list[str]


@dataclass(frozen=True)
class Analysis:
    """An analysis is a kind and its parameters, with what it is to run on."""

    kind: str
    parameters: Parameters
    paths: Sequence[Path]
    """The recordings. With a `selection`, these are the data folders to find them in."""
    selection: Selection | None = None
    file: Path | None = None
    dashboard_url: str = Inputs.dashboard_url

    def _listing(self) -> "Listing":
        from cagelink.offline.listing import Listing

        paths = [path.expanduser().resolve() for path in self.paths]
        listing = Listing(self.selection or Selection())
        if not paths:
            raise Invalid("An analysis needs a recording.", "Give one.", "recordings")
        if len(set(paths)) < len(paths) and not self.selection:
            raise Invalid("A recording is given twice.", "Give each once.", "recordings")
        for path in paths:
            (listing.add_selected if self.selection else listing.add)(path)
        return listing

    def _inputs(self, progress: Progress, taken: Mapping[str, Sequence[Span]]) -> Inputs:
        def told(share: float) -> None:
            progress(round(900 * share), 1000)  # the last tenth is for drawing

        return Inputs([], told, self.file, self.dashboard_url, bool(self.selection), taken)

    def report(self, others: OtherRows, progress: Progress) -> "Report":
        with needing_extra("analysis", "An analysis"):
            from cagelink.offline.reporting import make_report
        kind, inputs = find_kind(self.kind), self._inputs(progress, others.spans())
        return make_report(kind, self._listing(), self.parameters, inputs, others)

    def save(self, folder: Path, others: OtherRows, progress: Progress) -> Outcome:
        report = self.report(others, progress)
        report.save(folder)
        return Outcome(headlines=report.headlines, warnings=report.warnings)

    def rows(self, taken: Mapping[str, Sequence[Span]], progress: Progress) -> RoomRows:
        """Work out what this room adds to another's report, besides the spans that are `taken`."""
        with needing_extra("analysis", "An analysis"):
            from cagelink.offline.reporting import room_rows
        inputs = self._inputs(progress, taken)
        return room_rows(find_kind(self.kind), self._listing(), self.parameters, inputs)


def analyze(
    kind: str,
    *recordings: "str | os.PathLike[str] | Recording",
    file: str | os.PathLike[str] | None = None,
    **parameters: Any,
) -> "Report":
    """Analyse recordings, and return a report with the findings, tables and figures.

    `kind` names the analysis, such as "summary" or "sleep". Each recording is a path or an opened
    `Recording`. `file` is a further input that some kinds take, such as your own sleep scoring.

    `cagelink analyze` lists the kinds, and `cagelink analyze KIND` the parameters of one. An
    unknown kind or parameter raises a `CagelinkError`.
    """
    found = find_kind(kind)
    paths = [
        Path(each if isinstance(each, str | os.PathLike) else each.path) for each in recordings
    ]
    own = Path(file).expanduser() if file else None
    analysis = Analysis(kind, validated(found.parameters, parameters), paths, file=own)
    return analysis.report(OtherRows(), lambda *_: None)
