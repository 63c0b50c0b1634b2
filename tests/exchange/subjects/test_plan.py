import csv
from datetime import date, datetime

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cagelink.errors import Invalid
from cagelink.exchange.subjects.plan import Plan
from cagelink.exchange.subjects.sheet import SheetOptions, read_sheet
from cagelink.store.format.study import Study
from cagelink.store.format.subject import Subject

CLEAN = """\
Animal ID,Species,Sex,DOB,Treatment group,Ear tag
R01,Rat,F,2025-01-02,vehicle,007
R02,Rat,M,2025-01-25,drug,Grün
"""
RAT = {"species": "Rat", "study": "trial"}
WANTED = [
    Subject(
        id="R01",
        sex="f",
        birth_date="2025-01-02",
        group="vehicle",
        fields={"Ear tag": "007"},
        **RAT,
    ),
    Subject(
        id="R02", sex="m", birth_date="2025-01-25", group="drug", fields={"Ear tag": "Grün"}, **RAT
    ),
]


def planned(folder, content, subjects=(), studies=(), **options):
    path, options = folder / "animals.csv", SheetOptions(**{"study": "trial"} | options)
    if content is not None:
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    stored = ({each.id: each for each in items} for items in (subjects, studies))
    return Plan(read_sheet(path, options), *stored, options.study)


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.replace(",", ";").replace("\n", "\r\n").encode("cp1252"),
        CLEAN.replace(",", "\t").encode("utf-16"),
        "Animals\nName,Trial 7\n\n" + CLEAN + "\nTotal,2\n* R02 lost its cap\n-----\n",
        CLEAN + CLEAN,
        CLEAN.replace("2025-01-02", "2/1/25").replace("2025-01-25", "25/1/25"),
        CLEAN.replace("2025-01-02", "1/2/2025").replace("2025-01-25", "25-Jan-25"),
        CLEAN.replace("Animal ID", "RAT #").replace("DOB", "Date of birth (yyyy-mm-dd)"),
        CLEAN.replace(",F,", ", female ,").replace(",M,", ",\u2642,"),
        "".join(f",{line},,\n" for line in CLEAN.splitlines()),
    ],
    ids=range(10),
)
def test_a_sheet_as_people_save_it_reads_as_the_clean_one(tmp_path, content):
    order = {"date_order": "month_first"} if "1/2/2025" in str(content) else {}
    plan = planned(tmp_path, content, **order)
    assert (plan.problems, plan.changed_subjects()) == ([], WANTED)
    assert plan.changed_studies() == [Study(id="trial", groups=["vehicle", "drug"])]


def test_a_workbook_gives_its_dates_and_numbers_as_they_are_shown(tmp_path):
    book = openpyxl.Workbook()
    day = datetime.fromisoformat("2025-01-02")
    for row in (["Cohort 3"], [], ["ID", "Born", "Surgery", "Weight (g)"], [101, day, day, 250.5]):
        book.active.append(row)
    book.save(tmp_path / "animals.csv")
    (subject,) = planned(tmp_path, None).changed_subjects()
    assert (subject.id, subject.birth_date) == ("101", date(2025, 1, 2))
    assert subject.fields == {"Surgery": "2025-01-02", "Weight (g)": "250.5"}


@pytest.mark.parametrize(
    ("content", "options", "message", "field"),
    [
        ("ID,DOB\nR1,01/02/2025\nR2,03/04/2025", {}, "Line 2 .* day or the month", "date_order"),
        ("ID,DOB\nR1,45000", {}, "Format the column as dates", None),
        ("ID,DOB\nR1,2925-01-01", {}, "still to come", None),
        ("ID,Sex\nR1,1", {}, "'1' is not a sex", None),
        ("ID,Sex\nR1,F\nR1,M", {}, "Line 3 .* also in row 2", None),
        ("ID,Sex\n12/3,F", {}, "Line 2 .* its id cannot be used. An id has no slash", None),
        ("Tag,Sex\nR1,F", {}, "No heading names the animals' ids", "columns"),
        ("ID,Group\nR1,drug", {"study": None}, "has a group, but no study", "study"),
        ("ID,Sex\n", {}, "lists no animal", None),
    ],
)
def test_a_problem_names_its_row_and_the_option_that_settles_it(
    tmp_path, content, options, message, field
):
    plan = planned(tmp_path, content, **options)
    assert [each.field for each in plan.view().problems] == [field]
    with pytest.raises(Invalid, match=message):
        raise plan.problems[0]


def test_a_column_can_be_given_its_meaning(tmp_path):
    columns = {"Tag": "id", "Owner": "left_out", "Group": "own_field"}
    plan = planned(tmp_path, "Name,Tag,Owner,Group\nBo,R1,x,3", study=None, columns=columns)
    assert plan.changed_subjects() == [Subject(id="R1", fields={"Name": "Bo", "Group": "3"})]


def test_what_the_sheet_does_not_say_is_kept_and_the_preview_shows_the_rest(tmp_path):
    stored = Subject(id="R1", sex="f", cage="A", max_recording_h=2, fields={"Litter": "4"})
    study = Study(id="Trial", groups=["Vehicle"], blinded=True)
    plan = planned(
        tmp_path, "ID,Sex,Cage,Group,LITTER\nR1,n/a,B,vehicle,4\nr1,,,", [stored], [study]
    )
    kept = stored.model_copy(update={"cage": "B", "study": "Trial", "group": "Vehicle"})
    assert (plan.changed_subjects()[0], plan.changed_studies()) == (kept, [])
    view = plan.view()
    assert [(each.field, each.before, each.after) for each in view.subjects[0].changes] == [
        ("cage", "A", "B"),
        ("study", None, "Trial"),
        ("group", None, "Vehicle"),
    ]
    assert [each[:24] for each in view.warnings] == [
        "These have no group: r1.",
        "r1 is added as another a",
    ]


CELLS = st.sampled_from(["", "R1", "r 2", "F", "drug", "Drug", "13/1/25", "=1+1", 'a,"b', "?", "/"])
HEADINGS = st.sampled_from(["ID", "Sex", "Group", "Study", "DOB", "Age (days)", "Notes", ""])


@settings(max_examples=150)
@given(st.lists(HEADINGS, max_size=4), st.lists(st.lists(CELLS, max_size=6), max_size=4))
def test_any_sheet_imported_twice_changes_nothing(tmp_path_factory, headings, rows):
    folder = tmp_path_factory.getbasetemp()
    with (folder / "animals.csv").open("w", newline="") as file:
        csv.writer(file).writerows([["Animal ID", *headings], *rows])
    first = planned(folder, None)
    again = planned(folder, None, first.subjects.values(), first.studies.values())
    assert (again.changed_subjects(), again.changed_studies()) == ([], [])
    assert all(s.group in (None, *first.studies["trial"].groups) for s in first.subjects.values())
