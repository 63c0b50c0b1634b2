"""Run an import, and then the backfill of any card that it brought."""

import os
from datetime import datetime
from pathlib import Path

from pydantic import Field

from cagelink.errors import CagelinkError
from cagelink.exchange.backfill.merging import Merged, backfill, required_backfill
from cagelink.exchange.backfill.search import is_card
from cagelink.exchange.imports.importer import import_path
from cagelink.exchange.imports.options import ImportOptions
from cagelink.exchange.imports.request import Imported, Request, Result
from cagelink.models.views import View
from cagelink.offline import Progress
from cagelink.offline.room import stored_room
from cagelink.store.catalogue import Catalogue
from cagelink.store.format.manifest import read_manifest


def fill_gaps(result: Result, request: Request) -> list[Imported]:
    """Merge each imported card with its live recordings. A failure only adds a warning."""
    merged = Merged()
    for card in (one for one in result.recordings if is_card(read_manifest(one.path))):
        try:
            more = backfill(card.id, request)
        except CagelinkError as error:
            merged.warnings.append(f"{error.cause} {error.remedy}")
        else:
            merged.recordings += more.recordings
            merged.warnings += more.warnings
    result.warnings += merged.warnings
    return list({one.id: one for one in merged.recordings}.values())


class Made(View):
    id: str
    summary: str
    existing: bool = Field(
        description="Whether the recording was there already, so that nothing new was made."
    )
    subject: str | None = None
    start_time: datetime | None = Field(
        default=None, description="The recording's start, or null if it is unknown."
    )


class ImportReport(View):
    recordings: list[Made] = []
    merged: list[Made] = Field(default=[], description="Live recordings, filled from a card.")
    warnings: list[str] = []
    refusals: list[str] = []
    skipped: list[str] = []
    wanted_options: list[str] = Field(
        default=[], description="The options that the refusals ask for."
    )


def _made(recordings: list[Imported]) -> list[Made]:
    return [Made(**{name: getattr(one, name) for name in Made.model_fields}) for one in recordings]


def import_upload(
    upload: Path,
    data: Path,
    options: ImportOptions,
    fill: bool,
    progress: Progress,
) -> ImportReport:
    def as_sent(text: str) -> str:
        return text.replace(f"{upload}{os.sep}", "").replace(str(upload), "The upload")

    inside = list(upload.iterdir())
    request = Request(Catalogue(data), options, progress, stored_room(data))
    try:
        result = import_path(inside[0] if len(inside) == 1 else upload, request)
    except CagelinkError as error:
        error.cause, error.remedy = as_sent(error.cause), as_sent(error.remedy)
        error.field = error.field and f"options.{error.field}"
        raise
    merged = fill_gaps(result, request) if fill else []
    return ImportReport(
        recordings=_made(result.recordings),
        merged=_made(merged),
        warnings=list(map(as_sent, result.warnings)),
        refusals=list(map(as_sent, result.refusals)),
        skipped=list(map(as_sent, result.skipped)),
        wanted_options=result.wanted_options,
    )


def backfill_stored(
    data: Path, card: str, recording: str | None, progress: Progress
) -> ImportReport:
    merged = required_backfill(card, Request(Catalogue(data), progress=progress), recording)
    return ImportReport(merged=_made(merged.recordings), warnings=merged.warnings)
