"""Write samples or events as CSV."""

import json
import re
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from cagelink.exchange.exports.extract import Extract, Progress
from cagelink.store.read.even import EvenSeries
from cagelink.store.read.event_texts import duration_s, label
from cagelink.store.read.series import Floats, Series
from cagelink.tables.spreadsheet import TableWriter
from cagelink.wording import counted

_SPREADSHEET_ROWS = 2**20
_CELLS_AT_ONCE = 2**17
_NOT_FINITE = re.compile(r"-?inf|nan")
_FIRST_COLUMNS = ("time_s", "kind", "label", "duration_s")
_MAX_DETAILS = 200


def write_csv(extract: Extract, path: Path, progress: Progress) -> str:
    write = _write_events if extract.choice.events else _write_samples
    with path.open("w", encoding="utf-8", errors="replace", newline="") as file:
        rows, summary = write(extract, file, progress)
    if rows >= _SPREADSHEET_ROWS:
        extract.warnings.append(
            f"A spreadsheet shows only the first {_SPREADSHEET_ROWS:,} rows. "
            "For one, export a shorter window."
        )
    return summary


def _write_samples(extract: Extract, file: TextIO, progress: Progress) -> tuple[int, str]:
    series: Series = (
        extract.even() if extract.choice.downsample_hz else extract.streams[extract.main]
    )
    names = (f"{c.name} ({c.unit})" if c.unit else c.name for c in series.channels)
    TableWriter(file, ["time_s", *names])
    # Enough digits to tell any two stored values apart, and few enough to hide binary noise.
    number = {"float32": "%.9g", "float64": "%r", "int64": "%r"}.get(series.dtype.name, "%.12g")
    line, rows = ",".join(["%.6f", *[number] * len(series.channels)]) + "\r\n", 0
    for first, stop in series.spans():
        table = np.column_stack([series.time_s(first, stop), series.values(first, stop)])
        if isinstance(series, EvenSeries):
            table = table[~series.filled(first, stop)]
        _write_numbers(file, line, table)
        rows += len(table)
        progress(stop, series.length)
    rate = f" at {series.rate_hz:.6g} Hz" if isinstance(series, EvenSeries) else ""
    return rows, f"{counted(rows, 'row')} of {counted(len(series.channels), 'channel')}{rate}"


def _write_numbers(file: TextIO, line: str, table: Floats) -> None:
    """Write rows in bulk: numbers need no guarding, and a day is too much to go cell by cell."""
    step = max(1, _CELLS_AT_ONCE // table.shape[1])
    for at in range(0, len(table), step):
        part = table[at : at + step]
        text = (line * len(part)) % tuple(part.ravel().tolist())
        file.write(text if np.isfinite(part).all() else _NOT_FINITE.sub("", text))


def _write_events(extract: Extract, file: TextIO, progress: Progress) -> tuple[int, str]:
    """Write the events, with a column for each detail that any of them has."""
    keys: dict[str, None] = {}
    total = 0
    for event in extract.events_and_records(with_rejected=True):
        keys |= dict.fromkeys(event.parsed())
        total += 1
    columns = list(keys)[:_MAX_DETAILS]
    if len(keys) > len(columns):
        extract.warnings.append(f"Only the first {_MAX_DETAILS} kinds of detail have a column.")
    header = (f"details.{key}" if key in _FIRST_COLUMNS else key for key in columns)
    table = TableWriter(file, [*_FIRST_COLUMNS, *header])
    for done, event in enumerate(extract.events_and_records(with_rejected=True)):
        details = event.parsed()
        first = event.time_us / 1e6, event.kind, label(event.kind, details), duration_s(details)
        table.write([*first, *(_flat(details.get(key)) for key in columns)])
        if done % 10_000 == 0:
            progress(done, total)
    return total, counted(total, "event")


def _flat(value: Any) -> object:
    return json.dumps(value, ensure_ascii=False) if isinstance(value, dict | list | bool) else value
