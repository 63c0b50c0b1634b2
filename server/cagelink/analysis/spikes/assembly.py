"""Joins what was found in each recording into one report."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from cagelink.analysis.findings import Epochs, Findings, Plot, Section, Table
from cagelink.analysis.study import Progress, Study
from cagelink.store.snapshot import Snapshot

_MOST_DRAWN = 6


@dataclass
class Account:
    """Of one recording."""

    label: str
    drawn: bool
    headlines: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    epochs: list[Epochs] = field(default_factory=list)
    parts: dict[str, list[Plot | Table]] = field(default_factory=lambda: defaultdict(list))
    """By section."""
    method: str = ""

    def count(self, of: str) -> Epochs:
        self.epochs.append(Epochs(self.label, of))
        return self.epochs[-1]


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def assemble(study: Study, analyse: Callable[[Snapshot, Account, Progress], None]) -> Findings:
    findings, several, methods = Findings(), len(study.recordings) > 1, []
    plots: dict[str, list[Plot]] = defaultdict(list)
    tables: dict[str, dict[str, dict[str, Table]]] = defaultdict(lambda: defaultdict(dict))
    for number, (recording, progress) in enumerate(study.each(), 1):
        account = Account(study.label(recording), drawn=number <= _MOST_DRAWN)
        analyse(recording, account, progress)
        whose = f"{account.label}: " if several else ""
        findings.headlines += (
            [whose + " ".join(account.headlines)] if several else account.headlines
        )
        findings.warnings += [whose + text for text in account.warnings]
        findings.epochs += account.epochs
        methods.append(account.method)
        for title, parts in account.parts.items():
            for part in parts:
                if isinstance(part, Table):
                    tables[title][part.name][account.label] = part
                else:
                    name = f"{part.name}-of-{number}" if several else part.name
                    plots[title].append(replace(part, name=name, title=whose + part.title))
    if len(study.recordings) > _MOST_DRAWN:
        findings.warnings.append(f"The first {_MOST_DRAWN} recordings are drawn; tables hold all.")
    findings.sections = [
        Section(title, [*plots[title], *map(Table.by_recording, named.values())])
        for title, named in tables.items()
    ]
    findings.method = " ".join(dict.fromkeys(filter(None, methods)))
    return findings
