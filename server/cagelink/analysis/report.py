"""Draw findings up as one page that needs nothing else, with tables and figures beside it."""

import base64
import io
import json
import math
import os
from dataclasses import dataclass
from datetime import datetime
from importlib.metadata import version
from itertools import islice
from pathlib import Path
from typing import Any

import jinja2
from matplotlib.figure import Figure

from cagelink.analysis.figures import house_style, label_log_axes
from cagelink.analysis.findings import LINK, Findings, Plot, Source, Table
from cagelink.analysis.gathering import MAX_DRAWN
from cagelink.errors import Invalid
from cagelink.tables.spreadsheet import TableWriter

PAGE = "report.html"
_DPI, _ROWS_SHOWN = 150, 200
_MAX_EMBEDDED_ROWS = 200_000
_LIBRARIES = ("cagelink", "numpy", "scipy", "mne", "scikit-learn", "matplotlib")


@dataclass(frozen=True)
class Report:
    """A report is the result of `cagelink.analyze`.

    `headlines` and `warnings` are sentences. `tables` and `figures` are found by name, and the
    figures are Matplotlib's. `parameters` are those that were used. Nothing is written until
    `save`.
    """

    kind: str
    title: str
    parameters: dict[str, Any]
    _sources: list[Source]
    _findings: Findings

    def __post_init__(self) -> None:
        for figure in self.figures.values():
            label_log_axes(figure)

    def __repr__(self) -> str:
        return f"<Report {self.kind}: {' '.join(self.headlines)}>"

    @property
    def headlines(self) -> list[str]:
        return self._findings.headlines

    @property
    def warnings(self) -> list[str]:
        return self._findings.warnings

    @property
    def tables(self) -> dict[str, Table]:
        rows = [
            (each.recording, each.of, outcome, count, each.subject)
            for each in self._findings.epochs
            for outcome, count in (("used", each.used), *(+each.dropped).items())
        ]
        header = ("recording", "of", "outcome", "count", "subject")
        epochs = Table.of_rows("epochs", "Epochs", header, rows)
        return {part.name: part for part in (epochs, *self._parts()) if isinstance(part, Table)}

    @property
    def figures(self) -> dict[str, Figure]:
        return {part.name: part.figure for part in self._parts() if isinstance(part, Plot)}

    def save(self, folder: str | os.PathLike[str]) -> Path:
        """Write the page, a CSV for each table and a PNG for each figure.

        Return the page's path.
        """
        folder = Path(folder).expanduser()
        try:
            folder.mkdir(parents=True, exist_ok=True)
            return self._write(folder)
        except OSError as error:
            cause = f"The report cannot be written to {folder}: {error.strerror}."
            raise Invalid(cause, "Choose a folder that you may write to.") from error

    def _parts(self) -> list[Plot | Table | str]:
        return [part for section in self._findings.sections for part in section.parts]

    def _write(self, folder: Path) -> Path:
        embedded = {}
        for name, table in self.tables.items():
            with (folder / f"{name}.csv").open("w", encoding="utf-8-sig", newline="") as file:
                writer = TableWriter(file, table.columns)
                for row in table.rows():
                    writer.write(map(_stored, row))
            if len(table) <= _MAX_EMBEDDED_ROWS:
                embedded[f"{name}.csv"] = _data_url(
                    "text/csv", (folder / f"{name}.csv").read_bytes()
                )
        for name, figure in self.figures.items():
            with house_style():
                figure.savefig(image := io.BytesIO(), format="png", dpi=_DPI)
            (folder / f"{name}.png").write_bytes(image.getvalue())
            embedded[f"{name}.png"] = _data_url("image/png", image.getvalue())
        record = {
            "kind": self.kind,
            "recordings": [source.id for source in self._sources],
            "parameters": self.parameters,
            "software": {name: version(name) for name in _LIBRARIES},
            "made": datetime.now().astimezone().isoformat(timespec="seconds"),
        }
        (folder / "parameters.json").write_text(json.dumps(record, indent=1), "utf-8")
        page = _template().render(
            title=self.title,
            findings=self._findings,
            sources=self._sources,
            embedded=embedded,
            record=record,
        )
        (folder / PAGE).write_text(page, "utf-8")
        return folder / PAGE


def _data_url(kind: str, content: bytes) -> str:
    return f"data:{kind};base64,{base64.b64encode(content).decode()}"


def _stored(cell: object) -> object:
    return float(f"{cell:.12g}") if isinstance(cell, float) else cell


def _shown(cell: object) -> str:
    if cell is None or (isinstance(cell, float) and not math.isfinite(cell)):
        return "\N{EN DASH}"
    if isinstance(cell, bool):
        return "yes" if cell else "no"
    if isinstance(cell, float):
        return f"{cell:,.2f}".rstrip("0").rstrip(".") if abs(cell) >= 1 else f"{cell:.3g}"
    if isinstance(cell, list | tuple):
        return ", ".join(map(str, cell))
    return f"{cell:,}" if isinstance(cell, int) else str(cell)


def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("cagelink.analysis", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"shown": _shown, "top": lambda table: islice(table.rows(), _ROWS_SHOWN)}
    environment.tests |= {"plot": lambda part: isinstance(part, Plot)}
    environment.globals |= {"LINK": LINK, "ROWS_SHOWN": _ROWS_SHOWN, "FEW": MAX_DRAWN}
    return environment.get_template("report.html.jinja")
