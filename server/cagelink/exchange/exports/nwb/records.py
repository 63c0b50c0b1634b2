"""Write the study, the subject, its treatments, and what people and detectors marked."""

import math
from datetime import UTC, datetime, time
from typing import Any

from hdmf.common import VectorData
from pynwb import NWBFile
from pynwb.epoch import TimeIntervals
from pynwb.event import EventsTable, TimestampVectorData
from pynwb.file import Subject

from cagelink.exchange.exports import dandi
from cagelink.exchange.exports.extract import Extract
from cagelink.exchange.exports.nwb.datasets import storable
from cagelink.exchange.exports.records import dose_in_words
from cagelink.store.annotations.hypnogram import sleep_bouts

_SEXES = {"female": "F", "male": "M"}
_SPAN = {"start_time": "In seconds.", "stop_time": "In seconds."}
_ANNOTATIONS = _SPAN | {
    "label": "What it is, such as seizure.",
    "status": "accepted, rejected, disputed or unreviewed. Leave out the rejected when counting.",
    "racine": "Its grade on Racine's scale, or NaN if it has none.",
    "author": "The detector or person that marked it.",
    "reviewers": "Who gave a verdict on it.",
}
_TREATMENTS = {
    "timestamp": "When it was given, in seconds.",
    "drug": "The drug, or the procedure.",
    "amount": "How much was given, in its unit, or NaN if that is not known.",
    "unit": "The amount's unit.",
    "route": "How it was given.",
    "given_by": "Who gave it.",
    "notes": "What they noted.",
}


def session_fields(extract: Extract) -> dict[str, Any]:
    """Return the fields of an `NWBFile` that come from the lab's records."""
    fields: dict[str, Any] = {"subject": _subject(extract)}
    zone = extract.local_time(0).tzinfo or UTC
    fields["pharmacology"] = "\n".join(
        f"{each.time.astimezone(zone).isoformat(timespec='seconds')}: {dose_in_words(each)}, "
        f"by {each.by}. {' '.join(each.notes.split())}".strip()
        for each in extract.treatments
    )
    if study := extract.membership.study:
        fields |= {
            "experiment_description": study.description,
            "experimenter": list(map(storable, study.experimenters)),
            "institution": study.institution,
            "lab": study.lab,
            "keywords": list(map(storable, study.keywords)),
        }
    return {k: storable(v) if isinstance(v, str) else v for k, v in fields.items() if v}


def _subject(extract: Extract) -> Subject | None:
    start, subject = extract.local_time(0), extract.subject
    if subject is None:
        extract.warnings.append("The recording has no subject, which DANDI requires.")
        return None
    if extract.manifest.start_time_known:
        subject = subject.as_of(start.date())
    born = subject.birth_date and datetime.combine(subject.birth_date, time(), start.tzinfo)
    if needs := " and ".join(dandi.lacks_of_subject(subject)):
        extract.warnings.append(f"The subject lacks {needs}, which DANDI requires.")
    own = {name.casefold(): text for name, text in subject.fields.items()}
    day_zero = extract.membership.day_zero
    described = [
        subject.cage and f"Housed in cage {subject.cage}.",
        subject.study and f"Study: {subject.study}.",
        subject.group and f"Group: {subject.group}.",
        f"Day zero: {day_zero}." if day_zero else None,
    ]
    return Subject(
        subject_id=subject.id,
        species=storable(dandi.species_in_latin(subject)) or None,
        sex=_SEXES.get(subject.sex or "", "U"),
        age=None if subject.age_days is None else f"P{subject.age_days}D",
        date_of_birth=born,
        strain=storable(subject.strain or "") or None,
        genotype=storable(own.get("genotype", "")) or None,
        description=storable(" ".join(filter(None, described))) or None,
    )


def add_record_tables(file: NWBFile, extract: Extract) -> None:
    annotations = [
        (
            *(now.start_s, now.stop_s, each.label, now.status),
            math.nan if now.racine is None else float(now.racine),
            *(each.author, ", ".join(now.reviewers)),
        )
        for each, now in extract.annotations()
    ]
    if annotations:
        about = "Seizures and other spans, with the edges and the status that review gave them."
        file.add_time_intervals(
            TimeIntervals(**_table("annotations", about, _ANNOTATIONS, annotations))
        )
    start_s, stop_s = (each / 1e6 for each in extract.span_us)
    bouts = [
        (max(bout.start_s, start_s), min(bout.stop_s, stop_s), bout.state)
        for bout in sleep_bouts(extract.snapshot.path)
        if bout.stop_s > start_s and bout.start_s < stop_s
    ]
    if bouts:
        about = "Sleep as it was scored automatically, with people's corrections."
        columns = _SPAN | {"state": "wake, nrem, rem or unscored."}
        file.add_time_intervals(TimeIntervals(**_table("sleep", about, columns, bouts)))
    given = [
        (
            *(at_s, each.drug, math.nan if each.amount is None else each.amount),
            *(each.unit or "", each.route or "", each.by, each.notes),
        )
        for at_s, each in extract.treatments_within()
    ]
    if given:
        about = "Treatments given during this session. pharmacology lists all of the subject's."
        file.add_events_table(EventsTable(**_table("treatments", about, _TREATMENTS, given)))


def _table(name: str, about: str, columns: dict[str, str], rows: list[Any]) -> dict[str, Any]:
    vectors = [
        (TimestampVectorData if key == "timestamp" else VectorData)(
            name=key,
            description=text,
            data=[storable(cell) if isinstance(cell, str) else float(cell) for cell in cells],
        )
        for (key, text), cells in zip(columns.items(), zip(*rows, strict=True), strict=True)
    ]
    return {"name": name, "description": about, "columns": vectors}
