"""Join the parts of a report on each of several recordings."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from itertools import starmap

from cagelink.analysis.findings import Epochs, Findings, Plot, Section, Table
from cagelink.analysis.inputs import Inputs, Progress, animal_of, stage
from cagelink.errors import CagelinkError, Invalid
from cagelink.store.read.snapshot import Snapshot

MAX_ROWS = 3_000_000
MAX_DRAWN = 8
"""So many recordings get figures, each of which holds megabytes until the report is saved."""
Parts = dict[str, list[Plot | Table]]
"""Parts are figures and tables, by the title of their section."""


@dataclass(kw_only=True)
class Entry:
    """An entry collects what a report says of one recording."""

    label: str
    subject: str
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


@dataclass(kw_only=True)
class Account(Entry):
    """An account is an entry with its recording, for a kind that analyses each alone."""

    recording: Snapshot
    progress: Progress

    def stage(self, start: float, stop: float) -> Progress:
        return stage(self.progress, start, stop)


def require_few_rows(rows: int, field: str = "channels") -> None:
    if rows > MAX_ROWS:
        raise Invalid(
            f"The tables would have over {MAX_ROWS:,} rows.",
            "Take fewer recordings or channels, or a shorter window.",
            field,
        )


def _sections(entries: list[Entry]) -> list[Section]:
    """Put every recording's figures under each title, and then their like tables as one."""
    plots: dict[str, list[Plot]] = {}
    tables: dict[str, dict[str, dict[str, Table]]] = {}
    for number, entry in enumerate(entries, 1):
        label = entry.label
        for title, parts in entry.parts.items():
            drawn, named = plots.setdefault(title, []), tables.setdefault(title, {})
            for part in parts:
                if isinstance(part, Table):
                    named.setdefault(part.name, {})[label] = part.with_subject(entry.subject)
                elif len(entries) == 1:
                    drawn.append(part)
                else:
                    name = f"{part.name}-of-{number}"
                    drawn.append(replace(part, name=name, title=f"{label}: {part.title}"))
    return [
        Section(title, [*drawn, *map(Table.by_recording, tables[title].values())])
        for title, drawn in plots.items()
        if drawn or tables[title]
    ]


def _warnings(entries: list[Entry]) -> list[str]:
    """Say whom each warning is about. One that many recordings share is given once."""
    if len(entries) <= MAX_DRAWN:
        named = len(entries) > 1
        return [f"{e.label}: {text}" if named else text for e in entries for text in e.warnings]
    about = defaultdict(list)
    for entry in entries:
        for text in entry.warnings:
            about[text].append(entry.label)
    return [
        f"{first}{f' and {len(rest):,} more' if rest else ''}: {text}"
        for text, (first, *rest) in about.items()
    ]


def combined(entries: list[Entry], left_out: list[str]) -> Findings:
    """Join the entries into findings, after the warnings about what was `left_out`."""
    findings = Findings(warnings=left_out + _warnings(entries), sections=_sections(entries))
    for entry in entries:
        if len(entries) == 1:
            findings.headlines += entry.headlines
        elif entry.headlines:
            findings.headlines.append(" ".join([f"{entry.label}:", *entry.headlines]))
        findings.epochs += [replace(count, subject=entry.subject) for count in entry.epochs]
    if 0 < (drawn := sum(entry.drawn for entry in entries)) < len(entries):
        findings.warnings.append(f"The first {drawn} recordings are drawn; tables have all.")
    findings.method = " ".join(dict.fromkeys(text for each in entries for text in each.method))
    return findings


def left_out(name: str, error: CagelinkError) -> str:
    return f"{name} is left out. {error.cause}"


def gather(inputs: Inputs, analyse: Callable[[Account], None]) -> Findings:
    """Analyse each recording alone. One that fails stops the rest only if it was asked for."""
    entries: list[Entry] = []
    errors: dict[str, CagelinkError] = {}
    rows = 0
    for recording, progress in inputs.each():
        account = Account(
            recording=recording,
            label=inputs.label(recording),
            subject=animal_of(recording),
            progress=progress,
            drawn=len(entries) < MAX_DRAWN,
        )
        try:
            analyse(account)
        except CagelinkError as error:
            if not inputs.selected:
                raise
            errors[account.label] = error
            continue
        # The snapshot is let go, since that of a running recording holds its journal.
        entries.append(Entry(**{f.name: getattr(account, f.name) for f in fields(Entry)}))
        parts = (part for parts in account.parts.values() for part in parts)
        rows += sum(len(part) for part in parts if isinstance(part, Table))
        require_few_rows(rows, "recordings")
    if errors and not entries:
        raise next(iter(errors.values()))
    return combined(entries, list(starmap(left_out, errors.items())))
