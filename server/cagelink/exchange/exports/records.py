"""Gather what the lab knows of a recording beyond its samples: subject, study and treatments."""

from collections.abc import Iterator
from pathlib import Path

from cagelink.models.specs import validated
from cagelink.store.annotations.group import read_group
from cagelink.store.colony import Colony
from cagelink.store.format.annotation import Annotation, Standing
from cagelink.store.format.journal import StoredEvent
from cagelink.store.format.manifest import Manifest
from cagelink.store.format.streams import Stored
from cagelink.store.format.study import Treatment
from cagelink.store.format.subject import Subject
from cagelink.store.read.snapshot import EARLIEST, LATEST, Snapshot

TREATMENTS_GROUP = "treatments"


class PackedTreatments(Stored):
    """A zip holds its subject's treatments in a group, since the database does not travel."""

    treatments: list[Treatment]


def colony_around(recording: Path) -> Colony:
    folder = recording.resolve().parent
    return Colony.of(folder.parent) if folder.name == "recordings" else Colony()


def subject_of(manifest: Manifest, colony: Colony) -> Subject | None:
    """Return the recording's subject, with what the lab has filled in or corrected since.

    Its cage, age and group are those of its time, so the recording's own copy has the last word
    on the first two, and `Colony.membership` on the group.
    """
    if not (own := manifest.subject) or not (present := colony.subjects.get(own.id)):
        return own
    of_its_time = own.model_dump(include={"cage", "age_days"}, exclude_none=True)
    membership = colony.membership(manifest)
    joined = {"study": membership.study and membership.study.id, "group": membership.group}
    values = own.model_dump() | present.model_dump(exclude_none=True) | of_its_time | joined
    return Subject.model_validate(values)


def treatments_of(snapshot: Snapshot, colony: Colony) -> list[Treatment]:
    """Return every treatment of the recording's subject, in order of time.

    The colony's list counts. Without one, the recording has those that it was told of. Those
    that came with it in a zip were logged elsewhere, and so count in either case.
    """
    if not (subject := snapshot.manifest.subject):
        return []
    packed = read_group(snapshot.path, TREATMENTS_GROUP, PackedTreatments)
    found = packed.treatments if packed else []
    if subject.id in colony.subjects or subject.id in colony.treatments:
        found += colony.treatments.get(subject.id, [])
    elif not packed:
        found += _logged_in(snapshot)
    own = {each.id: each for each in found if each.subject == subject.id}
    return sorted(own.values(), key=lambda each: each.time)


def logs_a_treatment(event: StoredEvent) -> bool:
    """Say whether the server wrote this event. A driver for 0.2.0 was free to use the kind."""
    return event.kind == "treatment" and Treatment.model_fields.keys() < event.parsed().keys()


def _logged_in(snapshot: Snapshot) -> Iterator[Treatment]:
    entries = map(
        StoredEvent.parsed, filter(logs_a_treatment, snapshot.each_event(EARLIEST, LATEST))
    )
    for latest in {entry["id"]: entry for entry in entries}.values():
        if latest.get("action") != "deleted":
            yield validated(Treatment, {name: latest[name] for name in Treatment.model_fields})


def dose_in_words(treatment: Treatment) -> str:
    amount = "" if treatment.amount is None else f"{treatment.amount:.12g}"
    return " ".join(filter(None, [treatment.drug, amount, treatment.unit, treatment.route]))


def treatment_event(time_s: float, treatment: Treatment) -> StoredEvent:
    details = treatment.model_dump(mode="json", exclude={"id", "subject"}, exclude_none=True)
    text = dose_in_words(treatment)
    return StoredEvent.of(round(time_s * 1e6), "treatment", {"text": text} | details)


def annotation_event(annotation: Annotation, standing: Standing) -> StoredEvent:
    grade = "" if standing.racine is None else f"/racine {standing.racine}"
    details = {
        "text": f"{annotation.label}/{standing.status}{grade}",
        "duration_s": round(standing.stop_s - standing.start_s, 6),
        "status": standing.status,
        "racine": standing.racine,
        "author": annotation.author,
        "reviewers": ", ".join(standing.reviewers),
    }
    return StoredEvent.of(round(standing.start_s * 1e6), "annotation", details)
