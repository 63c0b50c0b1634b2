"""Define what an analysis gives back, before it is drawn up as a report."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Column = Sequence[Any] | NDArray[Any]
LINK = "link"
"""A column of this name holds addresses, which the report makes links of."""
SUBJECT = "subject"


@dataclass(frozen=True)
class Table:
    """A table has a row for each observation, and each quantity's name ends in its unit.

    `table["name"]` gives a column as an array, and `rows()` the rows as tuples.
    """

    name: str
    """The name of the table's CSV file."""
    title: str
    columns: Mapping[str, Column]
    caption: str = ""
    shown: bool = True
    """Whether the report shows the table. The long one behind a figure is only a download."""

    @classmethod
    def of_rows(
        cls,
        name: str,
        title: str,
        header: Sequence[str],
        rows: Iterable[Sequence[Any]],
        **more: Any,
    ) -> Self:
        columns = list(zip(*rows, strict=True)) or [()] * len(header)
        return cls(name, title, dict(zip(header, columns, strict=True)), **more)

    @staticmethod
    def by_recording(tables: Mapping[str, "Table"]) -> "Table":
        """Join several like tables, with a first column that says whose each row is."""
        whose = np.repeat(np.array(list(tables), object), [len(each) for each in tables.values()])
        joined = Table.stacked(list(tables.values()))
        return replace(joined, columns={"recording": whose, **joined.columns})

    @staticmethod
    def stacked(tables: Sequence["Table"]) -> "Table":
        """Put the rows of several like tables one after another."""
        filled = [each for each in tables if len(each)] or tables[:1]
        columns = {
            name: np.concatenate([each[name] for each in filled]) for name in filled[0].columns
        }
        return replace(tables[0], columns=columns)

    def with_subject(self, subject: str | Column) -> "Table":
        """Append the column `subject`, unless the table has it."""
        if SUBJECT in self.columns:
            return self
        column = np.full(len(self), subject, object) if isinstance(subject, str) else subject
        return replace(self, columns={**self.columns, SUBJECT: column})

    def where(self, chosen: NDArray[Any]) -> "Table":
        """Return the rows that a mask or an array of indices chooses."""
        return replace(self, columns={name: self[name][chosen] for name in self.columns})

    def __len__(self) -> int:
        return max(map(len, self.columns.values()), default=0)

    def __getitem__(self, column: str) -> NDArray[Any]:
        return np.asarray(self.columns[column])

    def rows(self) -> Iterator[tuple[Any, ...]]:
        for row in zip(*self.columns.values(), strict=True):
            yield tuple(cell.item() if isinstance(cell, np.generic) else cell for cell in row)


@dataclass(frozen=True)
class Plot:
    name: str
    """The name of the figure's image files."""
    title: str
    figure: "Figure"
    caption: str
    """What is drawn, from how much, and what bands and bars mean."""


@dataclass
class Epochs:
    """A count of the epochs that were used, and of why the others were not."""

    recording: str
    of: str
    """What the epochs are, such as "4 s epochs" or "flashes"."""
    used: int = 0
    dropped: Counter[str] = field(default_factory=Counter)
    """The epochs dropped for each reason, such as "a gap"."""
    bridged: int = 0
    """Epochs in which a short gap was filled with a straight line."""
    subject: str = ""

    def drop(self, reason: str, count: int = 1) -> None:
        """Drop epochs that were counted as used so far."""
        self.used -= count
        self.dropped[reason] += count


@dataclass
class Section:
    title: str
    parts: list[Plot | Table | str]
    """The section's content, in which a text is a paragraph."""


@dataclass(frozen=True)
class Source:
    """A source is a recording as a report's heading names it."""

    id: str
    subject: str | None
    device: str
    is_running: bool


@dataclass
class Day:
    """A day holds sums over one animal's date, which add up across recordings and rooms."""

    subject: str
    group: str | None
    date: str | None
    """The date in the animal's room, or None for recordings whose start is not known."""
    day: int | None
    """The days since day zero."""
    sums: dict[str, float] = field(default_factory=dict)


@dataclass
class Findings:
    """Findings are an analysis's result: its headlines, warnings, sections and method."""

    headlines: list[str] = field(default_factory=list)
    """The answer to "did it work?", in a few sentences with figures."""
    warnings: list[str] = field(default_factory=list)
    epochs: list[Epochs] = field(default_factory=list)
    sections: list[Section] = field(default_factory=list)
    method: str = ""
    """A paragraph for a methods section, with the values that were really used."""
    days: list[Day] = field(default_factory=list)
    """What a kind that follows animals concludes from."""
