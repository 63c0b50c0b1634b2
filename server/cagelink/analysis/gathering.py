"""Join the parts of a report on each of several recordings."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from cagelink.analysis.findings import Epochs, Findings, Plot, Section, Table
from cagelink.analysis.inputs import Inputs, Progress, stage
from cagelink.errors import Invalid
from cagelink.store.read.snapshot import Snapshot

MAX_ROWS = 3_000_000
MAX_DRAWN = 8
"""So many recordings get figures, each of which holds megabytes until the report is saved."""
Parts = dict[str, list[Plot | Table]]
"""Parts are figures and tables, by the title of their section."""


@dataclass
class Account:
    """An account collects what a report says of one recording."""

    recording: Snapshot
    label: str
    progress: Progress
    drawn: bool
    headlines: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    epochs: list[Epochs] = field(default_factory=list)
    parts: Parts = field(default_factory=lambda: defaultdict(list))
    method: list[str] = field(default_factory=list)

    def count(self, of: str) -> Epochs:
        self.epochs.append(Epochs(self.label, of))
        return self.epochs[-1]

    def draw(self, section: str, *plots: Callable[[], Plot]) -> None:
        self.parts[section] += [plot() for plot in plots if self.drawn]

    def tabulate(self, section: str, *tables: Table) -> None:
        self.parts[section] += tables

    def stage(self, start: float, stop: float) -> Progress:
        return stage(self.progress, start, stop)


def require_few_rows(rows: int, field: str = "channels") -> None:
    if rows > MAX_ROWS:
        raise Invalid(
            f"The tables would have over {MAX_ROWS:,} rows.",
            "Take fewer recordings or channels, or a shorter window.",
            field,
        )


def _sections(by_recording: dict[str, Parts]) -> list[Section]:
    """Put every recording's figures under each title, and then their like tables as one."""
    plots: dict[str, list[Plot]] = {}
    tables: dict[str, dict[str, dict[str, Table]]] = {}
    for number, (label, titled) in enumerate(by_recording.items(), 1):
        for title, parts in titled.items():
            drawn, named = plots.setdefault(title, []), tables.setdefault(title, {})
            for part in parts:
                if isinstance(part, Table):
                    named.setdefault(part.name, {})[label] = part
                elif len(by_recording) == 1:
                    drawn.append(part)
                else:
                    name = f"{part.name}-of-{number}"
                    drawn.append(replace(part, name=name, title=f"{label}: {part.title}"))
    return [
        Section(title, [*drawn, *map(Table.by_recording, tables[title].values())])
        for title, drawn in plots.items()
        if drawn or tables[title]
    ]


def gather(inputs: Inputs, analyse: Callable[[Account], None]) -> Findings:
    findings, several, rows = Findings(), len(inputs.recordings) > 1, 0
    by_recording: dict[str, Parts] = {}
    method: list[str] = []
    for number, (recording, progress) in enumerate(inputs.each(), 1):
        label = inputs.label(recording)
        analyse(one := Account(recording, label, progress, number <= MAX_DRAWN))
        by_recording[label] = one.parts
        tables = (part for parts in one.parts.values() for part in parts if isinstance(part, Table))
        require_few_rows(rows := rows + sum(map(len, tables)), "recordings")
        findings.headlines += (
            [" ".join([f"{label}:", *one.headlines])] if several else one.headlines
        )
        findings.warnings += [f"{label}: {each}" if several else each for each in one.warnings]
        findings.epochs += one.epochs
        method += one.method
    if len(inputs.recordings) > MAX_DRAWN:
        findings.warnings.append(f"The first {MAX_DRAWN} recordings are drawn; tables have all.")
    findings.sections = _sections(by_recording)
    findings.method = " ".join(dict.fromkeys(method))
    return findings
