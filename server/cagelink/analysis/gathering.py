"""Joins the parts of a report on each of several recordings."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from cagelink.analysis.findings import Epochs, Findings, Plot, Section, Table
from cagelink.analysis.study import Progress, Study
from cagelink.errors import Invalid
from cagelink.store.snapshot import Snapshot

MOST_ROWS, _MOST_DRAWN = 3_000_000, 8


@dataclass
class Account:
    """Of one recording."""

    recording: Snapshot
    label: str
    progress: Progress
    drawn: bool
    headlines: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    epochs: list[Epochs] = field(default_factory=list)
    parts: list[tuple[str, Plot | Table]] = field(default_factory=list)
    method: list[str] = field(default_factory=list)

    def count(self, of: str) -> Epochs:
        self.epochs.append(Epochs(self.label, of))
        return self.epochs[-1]

    def draw(self, section: str, *plots: Callable[[], Plot]) -> None:
        self.parts += [(section, plot()) for plot in plots if self.drawn]

    def tabulate(self, section: str, *tables: Table) -> None:
        self.parts += [(section, table) for table in tables]

    def stage(self, start: float, stop: float) -> Progress:
        return lambda share: self.progress(start + share * (stop - start))


def require_few_rows(rows: int) -> None:
    if rows > MOST_ROWS:
        raise Invalid(
            f"The tables would have over {MOST_ROWS:,} rows.",
            "Take fewer recordings or channels, or a shorter window.",
            "channels",
        )


def gather(study: Study, analyse: Callable[[Account], None]) -> Findings:
    findings, several, rows = Findings(), len(study.recordings) > 1, 0
    plots: dict[str, list[Plot]] = defaultdict(list)
    tables: dict[str, dict[str, dict[str, Table]]] = defaultdict(lambda: defaultdict(dict))
    method: list[str] = []
    for number, (recording, progress) in enumerate(study.each(), 1):
        label = study.label(recording)
        analyse(one := Account(recording, label, progress, number <= _MOST_DRAWN))
        for title, part in one.parts:
            if isinstance(part, Table):
                tables[title][part.name][label] = part
                require_few_rows(rows := rows + len(part))
            else:
                own = replace(part, name=f"{part.name}-of-{number}", title=f"{label}: {part.title}")
                plots[title].append(own if several else part)
        findings.headlines += (
            [" ".join([f"{label}:", *one.headlines])] if several else one.headlines
        )
        findings.warnings += [f"{label}: {each}" if several else each for each in one.warnings]
        findings.epochs += one.epochs
        method += one.method
    if len(study.recordings) > _MOST_DRAWN:
        findings.warnings.append(f"The first {_MOST_DRAWN} recordings are drawn; tables have all.")
    findings.sections = [
        Section(title, [*plots[title], *map(Table.by_recording, named.values())])
        for title, named in tables.items()
    ]
    findings.method = " ".join(dict.fromkeys(method))
    return findings
