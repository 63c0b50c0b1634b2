"""Tabulate what was done to the animals of a report."""

from collections.abc import Iterable
from datetime import UTC

import numpy as np

from cagelink.analysis.findings import Section, Table
from cagelink.store.colony import Membership
from cagelink.store.format.local_time import find_zone
from cagelink.store.format.study import Treatment

_HEADER = ("subject", "group", "time", "day", "drug", "amount", "unit", "route", "by", "notes")


def treatments_section(given: Iterable[tuple[Treatment, Membership]]) -> list[Section]:
    """Return a section with the table, or none if there are no treatments."""
    rows = []
    for each, animal in sorted(given, key=lambda pair: (pair[0].time, pair[0].subject)):
        time = each.time.astimezone(find_zone(animal.time_zone) or UTC)
        rows.append(
            (
                *(each.subject, animal.group or "", time.isoformat(" ", "seconds")),
                (time.date() - animal.day_zero).days if animal.day_zero else np.nan,
                *(each.drug, np.nan if each.amount is None else each.amount),
                *(each.unit or "", each.route or "", each.by, each.notes),
            )
        )
    table = Table.of_rows("treatments", "Each treatment", _HEADER, rows)
    return [Section("Treatments", [table])] if rows else []
