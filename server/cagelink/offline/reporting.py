"""Run one kind of analysis on listed recordings, and make a report with other rooms' rows."""

from dataclasses import replace

import numpy as np

from cagelink.analysis.animals import daily
from cagelink.analysis.animals.treatments import treatments_section
from cagelink.analysis.figures import house_style
from cagelink.analysis.findings import Findings, Source, Table
from cagelink.analysis.inputs import Inputs, Parameters, animal_of
from cagelink.analysis.kinds import Kind
from cagelink.analysis.pooling import OtherRows, RoomRows
from cagelink.analysis.report import Report
from cagelink.errors import CagelinkError, Invalid, NotFound
from cagelink.offline.listing import Listing
from cagelink.offline.selection import Selection

POOLED = "all"
"""This is the subject of a row that pools several animals."""


def _name_subjects(findings: Findings, inputs: Inputs) -> None:
    """Give `subject` to the tables of the kinds that pool their recordings."""
    by_label = {inputs.label(each): animal_of(each) for each in inputs.listed}
    animals = set(by_label.values())

    def named(table: Table) -> Table:
        if "subject" in table.columns:
            return table
        if "animal" in table.columns:
            return table.with_subject(table["animal"])
        if "recording" in table.columns:
            return table.with_subject(
                np.array([by_label[each] for each in table["recording"]], object)
            )
        return table.with_subject(next(iter(animals)) if len(animals) == 1 else POOLED)

    for section in findings.sections:
        section.parts = [named(part) if isinstance(part, Table) else part for part in section.parts]
    for count in findings.epochs:
        count.subject = count.subject or by_label[count.recording]


def _findings(
    kind: Kind, listing: Listing, given: Parameters, inputs: Inputs, alone: bool
) -> Findings:
    """Analyse this room's recordings. Unless they are `alone`, their failure is only a warning."""
    inputs, findings = replace(inputs, listed=listing.recordings), Findings()
    try:
        if inputs.listed:
            findings = kind.run(inputs, given)
    except CagelinkError as error:
        if alone:
            raise
        findings.warnings.append(f"This room's recordings are left out. {error.cause}")
    _name_subjects(findings, inputs)
    findings.warnings[:0] = listing.warnings
    findings.sections += treatments_section(listing.treatments())
    return findings


def _sources(listing: Listing) -> list[Source]:
    return [
        Source(m.id, m.subject.id if m.subject else None, m.device.id, m.state == "recording")
        for m in (each.manifest for each in listing.recordings)
    ]


def room_rows(kind: Kind, listing: Listing, given: Parameters, inputs: Inputs) -> RoomRows:
    findings = _findings(kind, listing, given, inputs, alone=True)
    return RoomRows.of(findings, _sources(listing), listing.spans())


def _unrecorded(selection: Selection, sources: list[Source]) -> list[str]:
    wanted = {*selection.subjects, *(each.id for each in selection.known_subjects)}
    missing = sorted(wanted - {each.subject or "" for each in sources})
    return [f"No recording of {', '.join(missing)} was found."] if missing else []


def make_report(
    kind: Kind, listing: Listing, given: Parameters, inputs: Inputs, others: OtherRows
) -> Report:
    if inputs.file and not kind.file:
        raise Invalid(f"The analysis {kind.name} takes no file.", "Leave it out.", "file")
    selection, rooms = listing.selection, others.rooms
    whose = selection.study or ", ".join(selection.subjects)
    elsewhere = [source for rows in rooms.values() for source in rows.sources]
    if not (sources := _sources(listing) + elsewhere):
        cause = " ".join(
            [f"No recording of {whose} was found.", *others.warnings, *listing.warnings[:1]]
        )
        field = "study" if selection.study else "subject"
        raise NotFound(cause, "Check the spelling, and the subject of the recordings.", field)
    with house_style():
        findings = _findings(kind, listing, given, inputs, not elsewhere)
        for room, rows in rooms.items():
            rows.add_to(findings, room)
        findings.days = daily.added(findings.days)
        kind.conclude(findings, given)
    findings.warnings[:0] = [*others.warnings, *_unrecorded(selection, sources)]
    if (
        len(studies := {e.membership.study.id for e in listing.recordings if e.membership.study})
        > 1
    ):
        findings.warnings.append(f"This report mixes the studies {', '.join(sorted(studies))}.")
    used = given.model_dump(mode="json") | ({"file": inputs.file.name} if inputs.file else {})
    return Report(
        kind.name, f"{kind.title}: {whose}" if whose else kind.title, used, sources, findings
    )
