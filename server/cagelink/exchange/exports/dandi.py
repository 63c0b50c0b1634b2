"""Say what the DANDI archive needs of a recording, and what it calls a recording's file."""

import re

from cagelink.store.format.study import Study
from cagelink.store.format.subject import Subject

MOUSE = ("Mus musculus", "http://purl.obolibrary.org/obo/NCBITaxon_10090")
# Only names that mean one species in a lab.
_LATIN = {
    "mouse": "Mus musculus",
    "mice": "Mus musculus",
    "rat": "Rattus norvegicus",
    "marmoset": "Callithrix jacchus",
    "common marmoset": "Callithrix jacchus",
    "rhesus macaque": "Macaca mulatta",
    "guinea pig": "Cavia porcellus",
    "zebra finch": "Taeniopygia guttata",
    "human": "Homo sapiens",
}
_SPECIES_FORM = re.compile(r"[A-Z][a-z]+ [a-z]+|http://purl\.obolibrary\.org/obo/NCBITaxon_\d+")
_PERSON_FORM = re.compile(r"[\w\s.'-]+,\s+[\w\s.'-]+")


def species_in_latin(subject: Subject) -> str:
    species = " ".join((subject.species or "").split())
    species = _LATIN.get(species.lower().rstrip("."), species)
    return species.capitalize() if species.capitalize() in _LATIN.values() else species


def lacks_of_subject(subject: Subject) -> list[str]:
    """List what DANDI requires and the subject lacks."""
    lacking = {
        "a species in Latin": not _SPECIES_FORM.fullmatch(species_in_latin(subject)),
        "an age or a birth date": subject.age_days is None and not subject.birth_date,
    }
    return [what for what, lacks in lacking.items() if lacks]


def lacks_of_study(study: Study) -> list[str]:
    """List what DANDI advises, but does not require, and the study lacks."""
    names = study.experimenters
    lacking = {
        "a description": not study.description,
        "experimenters": not names,
        "experimenters written as Last name, First name": not all(
            map(_PERSON_FORM.fullmatch, names)
        ),
        "an institution": not study.institution,
        "keywords": not study.keywords,
    }
    return [what for what, lacks in lacking.items() if lacks]


def label_of(name: str) -> str:
    """Return a name as it can stand in a file's, where an underscore parts the labels."""
    return re.sub(r"[^A-Za-z0-9+-]", "-", name)[:64]
