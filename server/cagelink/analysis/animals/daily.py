"""Sum what happened by animal and date, and by light and dark."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from datetime import date

import numpy as np
from numpy.typing import ArrayLike

from cagelink.analysis.findings import Day, Table
from cagelink.analysis.listing import Listed
from cagelink.analysis.sleep.room_time import HOUR_S, RoomTime

EXAMINED = "examined_s"
PERIODS = ("light", "dark")
Sums = Mapping[str, float]
Columns = Callable[[Sums], dict[str, float]]
"""This turns sums, in which a missing name is 0, into a kind's own columns."""


def study_day(recording: Listed, on: date) -> int | None:
    day_zero = recording.membership.day_zero
    return (on - day_zero).days if day_zero else None


def days_of(
    subject: str, recording: Listed, room: RoomTime | None, time_s: ArrayLike, **amounts: ArrayLike
) -> list[Day]:
    """Sum the amounts by the date on which their times fall. Each is one number, or one a time."""
    time_s, group = np.asarray(time_s, float), recording.membership.group
    values = {name: np.broadcast_to(each, len(time_s)) for name, each in amounts.items()}
    if not len(time_s):
        return []
    if not room:
        return [Day(subject, group, None, None, {n: float(v.sum()) for n, v in values.items()})]
    dates, light, days = room.dates(time_s), room.is_light(time_s), []
    for on in np.unique(dates):
        today = dates == on
        parts = {"": today, "light_": today & light, "dark_": today & ~light}
        sums = {p + n: float(v[at].sum()) for p, at in parts.items() for n, v in values.items()}
        days.append(Day(subject, group, str(on), study_day(recording, on.item()), sums))
    return days


def added(days: Iterable[Day]) -> list[Day]:
    """Make one day of all those of an animal's date, and put them in order."""
    found: dict[tuple[str, str, str], Day] = {}
    for each in days:
        key = each.subject, each.date or "unknown", each.group or ""
        sums = found.setdefault(key, replace(each, sums={})).sums
        sums |= {name: sums.get(name, 0) + value for name, value in each.sums.items()}
    return [found[key] for key in sorted(found)]


def total(days: Iterable[Day]) -> Sums:
    sums: Counter[str] = Counter()
    for each in days:
        sums.update(each.sums)
    return sums


def _where_examined(columns: Columns, sums: Sums) -> dict[str, float]:
    """Return the columns. Where nothing was examined, a 0 would say that nothing happened."""
    examined_s = sums[EXAMINED]
    own = {name: value if examined_s or value else np.nan for name, value in columns(sums).items()}
    return {"examined_h": examined_s / HOUR_S} | own


def row_of(days: list[Day], columns: Columns, by_period: Columns) -> dict[str, float]:
    """Return the columns of these days together, and then those of their light and their dark."""
    sums = total(days)
    row = _where_examined(columns, sums)
    for period in PERIODS:
        own = Counter(
            {n.removeprefix(f"{period}_"): v for n, v in sums.items() if n.startswith(period)}
        )
        known = any(each.date for each in days)
        for name, value in _where_examined(by_period, own).items():
            row[f"{period}_{name}"] = value if known else np.nan
    return row


def daily_table(days: list[Day], columns: Columns, by_period: Columns, caption: str) -> Table:
    header = ("subject", "group", "date", "day", *row_of([], columns, by_period))
    rows = [
        (
            *(each.subject, each.group or "", each.date or ""),
            np.nan if each.day is None else each.day,
            *row_of([each], columns, by_period).values(),
        )
        for each in days
    ]
    caption += (
        " Dates run from midnight to midnight in the animal's room. A date that was not recorded "
        "has no row, and a dash means that nothing was examined."
    )
    return Table.of_rows("daily", "Each animal on each day", header, rows, caption=caption)
