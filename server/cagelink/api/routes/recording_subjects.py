"""Routes that tell and correct whose recording it is."""

import asyncio
from contextlib import suppress

from fastapi import APIRouter
from pydantic import Field

from cagelink.api.access.policy import needs
from cagelink.api.context import Engine, Folder, Sender
from cagelink.errors import NotFound
from cagelink.ipc import messages as m
from cagelink.models.views import View
from cagelink.store.annotations.subject_corrections import correct_subject
from cagelink.store.format.manifest import Manifest, SubjectCorrection, read_manifest
from cagelink.store.format.subject import Name, Subject
from cagelink_drivers import Options

router = APIRouter(prefix="/recordings/{id}/subject", tags=["recordings"])


class NewSubject(Options):
    subject: Name | None = Field(description="A subject's id, or null for none.")


class RecordingSubject(View):
    """This is a recording's subject, and those that it had before."""

    subject: Subject | None
    corrections: list[SubjectCorrection] = Field(description="Oldest first.")
    warnings: list[str] = []


def _view(manifest: Manifest) -> RecordingSubject:
    return RecordingSubject(subject=manifest.subject, corrections=manifest.subject_corrections)


@router.get("")
def get_recording_subject(id: str, folder: Folder) -> RecordingSubject:
    """Give a recording's subject, with each earlier one and who corrected it."""
    return _view(read_manifest(folder.find(id)))


@router.post("")
@needs("operator")
async def set_recording_subject(
    id: str, body: NewSubject, engine: Engine, folder: Folder, sender: Sender
) -> RecordingSubject:
    """Set or correct a recording's subject. The recording keeps the earlier one."""
    path, subject, study = folder.find(id), None, None
    if body.subject is not None:
        subject = await engine.ask(m.GetSubject(id=body.subject))
        study = await engine.ask(m.GetStudy(id=subject.study)) if subject.study else None
    manifest = await asyncio.to_thread(correct_subject, path, subject, study, sender)
    view = _view(manifest)
    with suppress(NotFound):
        device = await engine.ask(m.GetDevice(id=manifest.device.id))
        if device.recording == id and device.subject != body.subject:
            view.warnings.append(
                f"The device {device.id} still has {device.subject or 'no subject'}, and so will "
                "its next recording. Change the device too."
            )
    return view
