"""The subjects and devices that the recordings name, whether or not they are still set up."""

from contextlib import suppress

from fastapi import APIRouter

from cagelink.api.context import Folder
from cagelink.errors import CagelinkError
from cagelink.store.format.manifest import read_manifest
from cagelink.store.format.subject import Subject
from cagelink.store.index.recordings import index_of

router = APIRouter(tags=["recordings"])


@router.get("/recorded-subjects")
def list_recorded_subjects(folder: Folder) -> list[Subject]:
    """List each subject that has a recording, as its latest recording describes it."""
    subjects = []
    for key in index_of(folder.data).latest_of_each("subject").values():
        with suppress(CagelinkError):  # it has just been deleted
            if subject := read_manifest(folder.path(key)).subject:
                subjects.append(subject)
    return subjects


@router.get("/recorded-devices")
def list_recorded_devices(folder: Folder) -> list[str]:
    """List the id of each device that has a recording."""
    return list(index_of(folder.data).latest_of_each("device"))
