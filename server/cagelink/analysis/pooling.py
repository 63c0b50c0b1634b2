"""Carry one room's findings to another, which joins them with its own."""

import math
from dataclasses import dataclass, field, replace
from typing import Any, Self

from pydantic import BaseModel, Field

from cagelink.analysis.findings import Day, Epochs, Findings, Section, Source, Table
from cagelink.analysis.inputs import Span

Cell = bool | int | float | str | None


class SharedTable(BaseModel):
    section: str
    name: str = Field(max_length=64, pattern=r"^[A-Za-z0-9_-]+$")  # it names a file
    title: str
    caption: str
    shown: bool
    columns: dict[str, list[Cell]]


class RoomRows(BaseModel):
    """These are the rows that one room's recordings add to a report."""

    sources: list[Source] = []
    spans: dict[str, list[Span]] = Field(
        default={}, description="When each subject was recorded, in seconds since 1970."
    )
    warnings: list[str] = []
    epochs: list[Epochs] = []
    days: list[Day] = []
    tables: list[SharedTable] = []
    method: str = ""

    @classmethod
    def of(cls, findings: Findings, sources: list[Source], spans: dict[str, list[Span]]) -> Self:
        tables = [
            SharedTable(
                section=section.title,
                **{name: getattr(part, name) for name in ("name", "title", "caption", "shown")},
                columns={name: part[name].tolist() for name in part.columns},
            )
            for section in findings.sections
            for part in section.parts
            if isinstance(part, Table)
        ]
        own = {name: getattr(findings, name) for name in ("warnings", "epochs", "days", "method")}
        return cls(sources=sources, spans=spans, tables=tables, **own)

    def add_to(self, findings: Findings, room: str) -> None:
        findings.warnings += [f"{room}: {text}" for text in self.warnings]
        findings.epochs += self.epochs
        findings.days += self.days
        findings.method = f"{findings.method} {self.method}".strip()
        for shared in self.tables:
            # JSON has no NaN.
            columns: dict[str, Any] = {
                name: [math.nan if cell is None else cell for cell in cells]
                for name, cells in shared.columns.items()
            }
            table = Table(shared.name, shared.title, columns, shared.caption, shared.shown)
            _add_table(findings, shared.section, table)


def _add_table(findings: Findings, title: str, table: Table) -> None:
    for section in findings.sections:
        if section.title == title:
            break
    else:
        findings.sections.append(section := Section(title, []))
    for place, part in enumerate(section.parts):
        if isinstance(part, Table) and part.name == table.name:
            # A room with another release may have other columns.
            own = {name: table.columns.get(name, [math.nan] * len(table)) for name in part.columns}
            section.parts[place] = Table.stacked([part, replace(table, columns=own)])
            return
    section.parts.append(table)


def overlap(one: dict[str, list[Span]], other: dict[str, list[Span]]) -> bool:
    """Say whether two rooms recorded a subject at the same time."""
    return any(
        start_s < other_stop_s and other_start_s < stop_s
        for subject, spans in one.items()
        for start_s, stop_s in spans
        for other_start_s, other_stop_s in other.get(subject, ())
    )


@dataclass
class OtherRows:
    """These are the rows of the other rooms, by name, and warnings about those that gave none."""

    rooms: dict[str, RoomRows] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def spans(self) -> dict[str, list[Span]]:
        found: dict[str, list[Span]] = {}
        for rows in self.rooms.values():
            for subject, spans in rows.spans.items():
                found.setdefault(subject, []).extend(spans)
        return found
