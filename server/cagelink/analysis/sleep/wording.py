"""What the two reports word alike."""

from dataclasses import replace

from cagelink.analysis.findings import Plot, Section, Table

MOST_DRAWN = 12
"""Recordings. Each figure holds megabytes until the report is saved."""
Parts = dict[str, list[Plot | Table]]


def lasting(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.1f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def sections(by_recording: dict[str, Parts]) -> list[Section]:
    """Under each title, every recording's figures and then their like tables as one."""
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
