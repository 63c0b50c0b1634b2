"""Set or correct whose recording it is, and keep what it said before."""

from datetime import UTC, datetime
from pathlib import Path

from cagelink.errors import Conflict, DiskFailure
from cagelink.store.format.local_time import find_zone
from cagelink.store.format.manifest import Manifest, SubjectCorrection, exclusively, write_manifest
from cagelink.store.format.study import Study
from cagelink.store.format.subject import Subject

_MAX_CORRECTIONS = 100  # they live in the root attributes, which every reader loads


def correct_subject(path: Path, subject: Subject | None, study: Study | None, by: str) -> Manifest:
    """Give a running or finished recording this subject, unless it has just that one already."""
    with exclusively(path) as manifest:
        if subject and manifest.start_time_known:
            start = manifest.start_time.astimezone(find_zone(manifest.time_zone) or UTC)
            subject = subject.as_of(start.date())
        if (subject, study) == (manifest.subject, manifest.study):
            return manifest
        if len(manifest.subject_corrections) >= _MAX_CORRECTIONS:
            cause = f"The subject of {manifest.id} has been corrected {_MAX_CORRECTIONS} times."
            raise Conflict(cause, "Say in its notes what is still wrong.")
        correction = SubjectCorrection(time=datetime.now(UTC), by=by, earlier=manifest.subject)
        manifest.subject_corrections = [*manifest.subject_corrections, correction]
        manifest.subject, manifest.study = subject, study
        try:
            write_manifest(path, manifest)
        except OSError as error:
            raise DiskFailure.from_os(error) from error
        return manifest
