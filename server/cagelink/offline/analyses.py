"""Run an analysis, for Python, the command line and the API's jobs alike."""

import os
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cagelink.analysis.inputs import Inputs, Parameters
from cagelink.analysis.kinds import Kind, find_kind
from cagelink.errors import Invalid, needing_extra
from cagelink.models.specs import validated
from cagelink.models.views import View
from cagelink.offline import Progress
from cagelink.offline.room import room_around

if TYPE_CHECKING:
    from cagelink.analysis.report import Report
    from cagelink.store.read.reader import Recording

MAX_RECORDINGS = 200


class Outcome(View):
    headlines: list[str]
    warnings: list[str]


def run_analysis(kind: Kind, paths: list[Path], parameters: Parameters, inputs: Inputs) -> "Report":
    """Analyse the recordings at `paths`. `inputs` gives all but them and their rooms' settings."""
    from cagelink.store.read.snapshot import Snapshot
    from cagelink.store.verify import description_faults

    paths = [path.expanduser().resolve() for path in paths]
    if not 1 <= len(paths) <= MAX_RECORDINGS:
        cause = f"An analysis takes 1 to {MAX_RECORDINGS} recordings, not {len(paths)}."
        raise Invalid(cause, "Analyse them in groups." if paths else "Give one.", "recordings")
    if len(set(paths)) < len(paths):
        raise Invalid("A recording is given twice.", "Give each once.", "recordings")
    if inputs.file and not kind.file:
        raise Invalid(f"The analysis {kind.name} takes no file.", "Leave it out.", "file")
    with needing_extra("analysis", "An analysis"):
        from cagelink.analysis.figures import house_style
        from cagelink.analysis.report import Report
    run, recordings = kind.load(), list(map(Snapshot, paths))
    inputs = replace(inputs, recordings=recordings, room_around=room_around)
    with house_style():
        findings = run(inputs, parameters)
    findings.warnings[:0] = [
        f"{each.path.name} is damaged, so these results may be wrong. {fault}"
        for each in recordings
        for fault in description_faults(each)
    ]
    used = parameters.model_dump(mode="json") | ({"file": inputs.file.name} if inputs.file else {})
    return Report(kind.name, kind.title, used, [each.manifest for each in recordings], findings)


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
    inputs = Inputs([], file=Path(file).expanduser() if file else None)
    return run_analysis(found, paths, validated(found.parameters, parameters), inputs)


def analyze_into(
    folder: Path,
    kind: str,
    paths: list[Path],
    parameters: Parameters,
    file: Path | None,
    dashboard_url: str,
    progress: Progress,
) -> Outcome:
    # The last tenth is for drawing.
    inputs = Inputs([], lambda share: progress(round(900 * share), 1000), file)
    report = run_analysis(
        find_kind(kind), paths, parameters, replace(inputs, dashboard_url=dashboard_url)
    )
    report.save(folder)
    return Outcome(headlines=report.headlines, warnings=report.warnings)
