"""Read a spreadsheet of animals into what each row says of its subject."""

import re
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, timedelta
from itertools import islice
from pathlib import Path
from typing import Any

from pydantic import Field

from cagelink.errors import Invalid
from cagelink.exchange.subjects.columns import Meaning, header_of, meanings_of, unique_headings
from cagelink.store.format.subject import Name
from cagelink.tables import DateOrder, Numbers, Row, Table, Times, is_missing, open_table
from cagelink.tables.table import quoted
from cagelink.wording import counted, some_of
from cagelink_drivers import Options

MAX_ROWS, MAX_COLUMNS, MAX_BYTES = 5000, 200, 20_000_000
_SEXES = {
    spelling: sex
    for sex, spellings in {
        "female": "f female fem w weiblich femelle hembra \u2640",
        "male": "m male männlich mâle macho \u2642",
        "unknown": "u unknown",
    }.items()
    for spelling in spellings.split()
}
_REMARK = re.compile(r"[*#\u2020]|(totals?|sum|notes?|comments?|legend|source)\b|n ?=", re.I)
_MIN_WORDS_OF_A_REMARK = 4
_MIDNIGHT = re.compile(r"(?<=^\d{4}-\d\d-\d\d)T00:00:00$")  # as a workbook gives a date
_OWN_FIELD = "or keep the column as an own field."


class SheetOptions(Options):
    """These options give what the user knows and the spreadsheet does not say."""

    study: Name | None = Field(
        default=None, description="Put every animal in this study, which is added if it is new."
    )
    columns: dict[str, Meaning] = Field(
        default={},
        max_length=MAX_COLUMNS,
        description="What columns hold, by their headings, where those do not say it.",
    )
    sheet: str | None = Field(
        default=None, max_length=200, description="The workbook's sheet to read, if not the first."
    )
    date_order: DateOrder | None = Field(
        default=None, description="The order of day and month in dates such as 01/02/2026."
    )
    encoding: str | None = Field(
        default=None,
        max_length=40,
        description="The file's encoding, such as cp1250, if not Unicode or Windows-1252.",
    )


@dataclass
class Entry:
    """An entry is what one row says of a subject. An empty cell says nothing."""

    line: int = field(compare=False)
    values: dict[str, Any] = field(default_factory=dict)
    fields: dict[str, str] = field(default_factory=dict)


@dataclass
class Sheet:
    """A sheet has an entry for each sound row, and a problem for each other."""

    table: Table
    columns: dict[str, Meaning]
    entries: dict[str, Entry] = field(default_factory=dict)
    problems: list[Invalid] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def read_sheet(path: Path, options: SheetOptions) -> Sheet:
    if path.stat().st_size > MAX_BYTES:
        cause = f"{path.name} is larger than {MAX_BYTES // 10**6} MB."
        raise Invalid(cause, "Save the sheet of animals alone, as CSV.")
    table = open_table(path, sheet=options.sheet, encoding=options.encoding)
    header = header_of(table)
    rows = list(islice(table.rows(after=header.line), MAX_ROWS + 1))
    width = max(len(row.cells) for row in (header, *rows))
    if len(rows) > MAX_ROWS or width > MAX_COLUMNS:
        cause = f"{path.name} has more than {MAX_ROWS:,} rows or {MAX_COLUMNS} columns."
        raise Invalid(cause, "Check that it is the list of animals, and import it in parts.")
    headings = unique_headings(header, width)
    meanings = meanings_of(headings, options.columns)
    used = [n for n in range(width) if any(row.cell(n) for row in (header, *rows))]
    sheet = Sheet(table, {headings[n]: meanings[n] for n in used})
    if "id" not in sheet.columns.values():
        remedy = "Say which column holds them, or head it Animal ID."
        sheet.problems.append(Invalid("No heading names the animals' ids.", remedy, "columns"))
        return sheet
    kept = [Row(row.line, [row.cell(n) for n in used]) for row in rows if row.cells != header.cells]
    _read_rows(sheet, kept, Times(Numbers(table), options.date_order))
    if wide := [str(row.line) for row in rows if len(row.cells) > len(header.cells)]:
        sheet.warnings.append(
            f"These rows have more cells than there are headings: {some_of(wide)}. "
            "Check that their values are in the right columns."
        )
    sheet.warnings += [f"{path.name}: {warning}" for warning in table.warnings]
    return sheet


def _read_rows(sheet: Sheet, rows: list[Row], times: Times) -> None:
    id_column, left_out = list(sheet.columns.values()).index("id"), []
    for row in rows:
        if is_missing(row.cell(id_column)) or _is_remark(row, id_column):
            left_out.append(str(row.line))
            continue
        try:
            entry = _entry(sheet, row, times)
            first = sheet.entries.setdefault(entry.values["id"], entry)
            if first != entry:
                cause = f"{entry.values['id']} is also in row {first.line}, with other values."
                raise sheet.table.refusal(row.line, cause, "Keep one row for each animal.")
        except Invalid as problem:
            sheet.problems.append(problem)
    if left_out:
        rows_named = f"{counted(len(left_out), 'row')} ({some_of(left_out)})"
        sheet.warnings.append(f"Left out, for naming no animal: {rows_named}.")
    if not (sheet.entries or sheet.problems):
        cause = f"{sheet.table.path.name} lists no animal below its headings."
        sheet.problems.append(Invalid(cause, "Check that it is the right file and sheet."))


def _is_remark(row: Row, id_column: int) -> bool:
    """Say whether a row is a total, a footnote or a rule, which stands where an id would."""
    text, filled = row.cell(id_column), sum(map(bool, row.cells))
    is_rule = filled == 1 and not any(map(str.isalnum, text))
    if is_rule or text.casefold().rstrip(":") in ("total", "sum", "mean", "average"):
        return True
    is_wordy = len(text.split()) >= _MIN_WORDS_OF_A_REMARK
    return filled == 1 < len(row.cells) and (is_wordy or bool(" " in text and _REMARK.match(text)))


def _entry(sheet: Sheet, row: Row, times: Times) -> Entry:
    entry = Entry(row.line)
    for (heading, meaning), cell in zip(sheet.columns.items(), row.cells, strict=True):
        text = " ".join(cell.split())
        if not text or meaning == "left_out":
            continue
        if meaning == "own_field":
            entry.fields[heading] = _MIDNIGHT.sub("", cell)
        elif (is_missing(text) or text == "?") and (meaning, text.lower()) != ("group", "none"):
            continue
        else:
            entry.values[meaning] = _value(sheet.table, meaning, text, row.line, times)
    if "id" not in entry.values:
        raise sheet.table.refusal(row.line, "the animal has no id.", "Give it one.")
    return entry


def _value(table: Table, meaning: Meaning, text: str, line: int, times: Times) -> Any:
    if meaning == "id" and _MIDNIGHT.search(text):
        cause = f"the spreadsheet has turned the id into the date {text[:10]}."
        raise table.refusal(line, cause, "Format the column as text, and type the id again.")
    if meaning == "sex":
        if sex := _SEXES.get(text.casefold().rstrip(".")):
            return sex
        raise table.refusal(line, f"{quoted(text)} is not a sex.", f"Write F or M, {_OWN_FIELD}")
    if meaning == "age_days":
        if found := re.fullmatch(r"P?(\d{1,5})([.,]0+)? ?(d|days?)?", text, re.IGNORECASE):
            return int(found[1])
        cause = f"{quoted(text)} is not an age in days."
        raise table.refusal(line, cause, f"Write a whole number, {_OWN_FIELD}")
    if meaning in ("birth_date", "day_zero"):
        day = _date(table, text, line, times)
        if meaning == "birth_date" and day > datetime.now(UTC).date() + timedelta(days=1):
            cause = f"{quoted(text)} is read as {day}, a birth that is still to come."
            raise table.refusal(line, cause, "Correct it, and write it as 2026-03-01.")
        return day
    return text


def _date(table: Table, text: str, line: int, times: Times) -> date:
    if re.fullmatch(r"(19|20)\d{6}", text):
        with suppress(ValueError):
            return date.fromisoformat(text)
    if re.fullmatch(r"\d{5}([.,]\d+)?", text):
        cause = f"{text} is a spreadsheet's number for a date, and those count from 1900 or 1904."
        raise table.refusal(line, cause, "Format the column as dates, and save it again.")
    return times.moment(text, line).date()
