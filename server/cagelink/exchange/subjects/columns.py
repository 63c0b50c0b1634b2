"""Tell from their headings what the columns of a spreadsheet of animals hold."""

from collections.abc import Mapping
from itertools import islice
from typing import Literal

from cagelink.errors import Invalid
from cagelink.tables import Row, Table
from cagelink.tables.headings import words

Meaning = Literal[
    "id",
    "study",
    "group",
    "species",
    "sex",
    "strain",
    "cage",
    "birth_date",
    "age_days",
    "day_zero",
    "own_field",
    "left_out",
]
_ANIMALS = ("subject", "animal", "rat", "mouse")
_NUMBERS = ("id", "number", "no", "nr", "num", "code", "name")
# Without their spaces and marks. Where several columns fit, the earliest spelling wins.
_SPELLINGS: dict[Meaning, list[str]] = {
    "id": [
        *(f"{animal}id" for animal in _ANIMALS),
        *("id", "identifier", "tierid", "idanimal"),
        *(animal + number for number in (*_NUMBERS[1:], "") for animal in _ANIMALS),
        *("tiernummer", "tiernr", "tier", "name"),
    ],
    "study": ["study", "studyid", "studyname", "studie", "étude", "estudio"],
    "group": [
        *("group", "treatmentgroup", "experimentalgroup", "expgroup", "dosegroup", "studygroup"),
        *("groupname", "groupid", "gruppe", "groupe", "grupo", "arm", "condition", "treatment"),
    ],
    "species": ["species", "spezies", "tierart", "espèce", "especie"],
    "sex": ["sex", "sexmf", "sexfm", "gender", "mf", "geschlecht", "sexe", "sexo"],
    "strain": ["strain", "backgroundstrain", "stamm", "souche", "cepa"],
    "cage": [*(f"cage{number}" for number in ("", *_NUMBERS)), "homecage", "käfig", "jaula"],
    "birth_date": [
        *("birthdate", "dateofbirth", "dob", "born", "birthday", "birth", "dateborn"),
        *("geburtsdatum", "datedenaissance", "fechadenacimiento"),
    ],
    "age_days": ["agedays", "ageindays", "aged"],
    "day_zero": ["dayzero", "day0", "day0date", "dayzerodate"],
}
_RANKS = {
    spelling: (meaning, rank)
    for meaning, spellings in _SPELLINGS.items()
    for rank, spelling in enumerate(spellings)
}
_DATE_PARTS = {"d", "dd", "m", "mm", "mmm", "y", "yy", "yyyy"}
_MAX_TITLE_ROWS = 50


def _fit(heading: str) -> tuple[Meaning, int] | None:
    said = words(heading)
    if len(said) > 3 and _DATE_PARTS.issuperset(said[-3:]):  # as in "DOB (dd/mm/yyyy)"
        said = said[:-3]
    return _RANKS.get("".join(said))


def header_of(table: Table) -> Row:
    """Find the row of headings: the first with the most known ones, since a title may have one."""
    top = list(islice(table.rows(), _MAX_TITLE_ROWS))
    if not top:
        raise Invalid(f"{table.path.name} is empty.", "Check that it is the right file.")

    def likeness(row: Row) -> tuple[int, int]:
        known = len({fit[0] for fit in map(_fit, row.cells) if fit})
        return known, min(2, len(row.cells)) if known else len(row.cells)

    return max(top, key=likeness)


def unique_headings(header: Row, width: int) -> list[str]:
    headings: list[str] = []
    for column in range(width):
        heading = " ".join(header.cell(column).split())[:180] or f"Column {column + 1}"
        while heading in headings:
            heading += f" ({column + 1})"
        headings.append(heading)
    return headings


def meanings_of(headings: list[str], chosen: Mapping[str, Meaning]) -> list[Meaning]:
    """Give each column its meaning: the chosen one, or else what its heading says."""
    if unknown := [heading for heading in chosen if heading not in headings]:
        remedy = f"Use one of: {', '.join(headings)}."
        raise Invalid(f"There is no column {unknown[0]!r}.", remedy, "columns")
    meanings = dict(chosen)
    for meaning in _SPELLINGS:
        if len(named := [heading for heading in chosen if chosen[heading] == meaning]) > 1:
            cause = f"The columns {named[0]!r} and {named[1]!r} cannot both be the {meaning}."
            raise Invalid(cause, "Choose one.", "columns")
        fits = ((_fit(each), at) for at, each in enumerate(headings) if each not in chosen)
        ranked = [(fit[1], at) for fit, at in fits if fit and fit[0] == meaning]
        if ranked and not named:
            meanings[headings[min(ranked)[1]]] = meaning
    return [meanings.get(heading, "own_field") for heading in headings]
