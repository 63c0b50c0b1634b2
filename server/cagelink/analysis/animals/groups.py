"""Report by animal and by group, from the sums of each animal's days."""

from collections import Counter, defaultdict
from dataclasses import dataclass

import numpy as np

from cagelink.analysis.animals import daily
from cagelink.analysis.animals.daily import Columns
from cagelink.analysis.animals.drawing import (
    NO_GROUP,
    Measure,
    draw_animals,
    draw_days,
    draw_groups,
)
from cagelink.analysis.animals.statistics import GroupTest, compare_groups
from cagelink.analysis.findings import Day, Findings, Plot, Section, Table
from cagelink.analysis.sleep.parameters import GroupOptions
from cagelink.store.read.series import Floats
from cagelink.wording import counted

Rows = dict[tuple[str, str], dict[str, float]]
"""These are each animal's columns, by its group and its subject."""


@dataclass(frozen=True)
class Outcomes:
    """The outcomes are what a kind of analysis reports of a day, or of an animal."""

    columns: Columns
    by_period: Columns
    """The columns that are also given for the light and for the dark."""
    measures: tuple[Measure, ...]
    """The columns in which groups are compared. The first is also drawn for each animal."""
    caption: str


def _compared_days(days: list[Day], given: GroupOptions) -> tuple[list[Day], str]:
    """Return the days that count for an animal, and a sentence that says which they are."""
    first, last = given.first_day, given.last_day
    if first is None and last is None:
        return days, "All days count; first_day and last_day narrow them."
    low, high = -np.inf if first is None else first, np.inf if last is None else last
    ends = [f"{word} day {day}" for word, day in (("from", first), ("to", last)) if day is not None]
    kept = [each for each in days if each.day is not None and low <= each.day <= high]
    return kept, f"Only the days {' '.join(ends)} count."


def _animal_rows(days: list[Day], outcomes: Outcomes) -> Rows:
    by_animal = defaultdict(list)
    for each in days:
        by_animal[each.group or "", each.subject].append(each)
    return {
        key: {"days": len({each.date for each in own if each.date})}
        | daily.row_of(own, outcomes.columns, outcomes.by_period)
        for key, own in sorted(by_animal.items())
    }


def _values(rows: Rows, measure: Measure) -> dict[str, dict[str, float]]:
    """Return each group's animals that have a value."""
    found: dict[str, dict[str, float]] = {group: {} for group, _ in rows}
    for (group, subject), row in rows.items():
        if np.isfinite(row[measure.column]):
            found[group][subject] = row[measure.column]
    return found


def _test(values: dict[str, dict[str, float]]) -> GroupTest:
    grouped = {group: own for group, own in values.items() if group}
    seen = Counter(subject for own in grouped.values() for subject in own)
    if twice := [subject for subject, count in seen.items() if count > 1]:
        return GroupTest(list(grouped), withheld=f"{twice[0]} was recorded in two of the groups.")
    return compare_groups({group: np.array(list(own.values())) for group, own in grouped.items()})


def _summary(values: Floats) -> tuple[float, ...]:
    if not len(values):
        return (np.nan,) * 6
    sd = float(values.std(ddof=1)) if len(values) > 1 else np.nan
    spread = float(np.median(values)), float(values.min()), float(values.max())
    return float(values.mean()), sd, sd / len(values) ** 0.5, *spread


def _groups_table(values: dict[Measure, dict[str, dict[str, float]]], which: str) -> Table:
    rows = [
        (group, measure.column, len(own), *_summary(np.array(list(own.values()))), ", ".join(own))
        for measure, groups in values.items()
        for group, own in groups.items()
    ]
    header = ("group", "measure", "animals", "mean", "sd", "sem", "median", "min", "max", "subject")
    caption = f"Each animal gives one value, however long it was recorded. {which}"
    return Table.of_rows("groups", "Each group", header, rows, caption=caption)


def _tests_table(
    values: dict[Measure, dict[str, dict[str, float]]], tests: dict[Measure, GroupTest]
) -> Table:
    rows = []
    for measure, test in tests.items():
        own = [values[measure][group] for group in test.groups]
        sizes, subjects = (str(len(each)) for each in own), (s for each in own for s in each)
        rows.append(
            (measure.column, *map(", ".join, (test.groups, sizes)), *test[1:], ", ".join(subjects))
        )
    header = ("measure", "groups", "animals", "test", "statistic", "p", "withheld", "subject")
    caption = (
        "The animal is the unit. p comes from permutations of the animals, is two-sided, and is "
        "not corrected for the number of measures."
    )
    return Table.of_rows("group_tests", "Do the groups differ?", header, rows, caption=caption)


def _median(group: str, values: dict[str, float]) -> str:
    median = np.median(list(values.values()))
    rounded = f"{median:,.0f}" if median >= 100 else f"{median:.3g}"
    return f"{group or NO_GROUP} {rounded} ({counted(len(values), 'animal')})"


def _headline(measure: Measure, groups: dict[str, dict[str, float]], test: GroupTest) -> str:
    medians = "; ".join(_median(group, own) for group, own in groups.items() if own)
    tested = f"{test.test} over the animals of {', '.join(test.groups)}: p = {test.p:.2g}."
    verdict = f"No test is given. {test.withheld}" if test.withheld else tested
    return f"{measure.label}, by group median: {medians or 'none is known'}. {verdict}"


def add_animals(findings: Findings, outcomes: Outcomes, given: GroupOptions) -> None:
    """Add the tables and figures of days, animals and groups. With many, they come first."""
    days, main = findings.days, outcomes.measures[0]
    compared, which = _compared_days(days, given)
    rows = _animal_rows(compared, outcomes)
    table = daily.daily_table(days, outcomes.columns, outcomes.by_period, outcomes.caption)
    header = ("subject", "group", "days", *daily.row_of([], outcomes.columns, outcomes.by_period))
    listed = [(subject, group, *row.values()) for (group, subject), row in rows.items()]
    animals = Table.of_rows("animals", "Each animal", header, listed, caption=which)
    by_day: list[Plot | Table | str] = [animals, table]
    sections = [Section("Animals and days", by_day)]
    several_days = len({each.date for each in days if each.date}) > 1
    if several_days:
        by_day.insert(0, draw_animals(table, main))
    if days and not compared:
        findings.warnings.append(f"No animal is compared. {which} An animal needs a day zero.")
    if len(rows) > 1:
        values = {measure: _values(rows, measure) for measure in outcomes.measures}
        tests = {measure: _test(groups) for measure, groups in values.items()}
        parts: list[Plot | Table | str] = [draw_groups(values, tests, table, which)]
        if several_days:
            parts.append(draw_days(table, outcomes.measures))
        parts.append(_groups_table(values, which))
        if any(group for group, _ in rows):
            parts.append(_tests_table(values, tests))
            headline = _headline(main, values[main], tests[main])
            findings.headlines.append(headline if compared is days else f"{headline} {which}")
        sections.insert(0, Section("Groups", parts))
    at = 0 if several_days or len(rows) > 1 else len(findings.sections)
    findings.sections[at:at] = sections
    if undated := sorted({each.subject for each in days if not each.date}):
        findings.warnings.append(
            f"Some of the recording of {', '.join(undated)} has no known date. It counts for the "
            "animal, in a daily row without a date, and for neither light nor dark."
        )
