"""The one way in for imports. Formats are known by their content, since people rename files."""

from collections.abc import Callable
from pathlib import Path

from cagelink.errors import Invalid, NotFound
from cagelink.exchange.importing import Request, Result, sweep_drafts
from cagelink.exchange.imports.card import import_card
from cagelink.exchange.imports.ndf import import_ndf
from cagelink_drivers import DriverError
from cagelink_drivers.osi import ndf

Importer = Callable[[Path, Request], Result]

_BY_FIRST_BYTES: dict[bytes, Importer] = {ndf.MAGIC: import_ndf}
_REMEDY = "Give an NDF file, a session folder of the logger's card, or the card itself."


def import_path(path: Path, request: Request) -> Result:
    sweep_drafts(request.catalogue)
    try:
        return _importer(path)(path, request)
    except DriverError as error:
        raise Invalid(str(error), "") from error


def _importer(path: Path) -> Importer:
    try:
        if path.is_dir():
            return import_card
        if path.exists() and not path.is_file():  # a pipe could not be read a second time
            raise Invalid(f"{path} is neither a file nor a folder.", _REMEDY)
        with path.open("rb") as file:
            head = file.read(max(map(len, _BY_FIRST_BYTES)))
    except OSError as error:
        raise NotFound(f"{path} cannot be read: {error.strerror}.", _REMEDY) from error
    for first_bytes, importer in _BY_FIRST_BYTES.items():
        if head.startswith(first_bytes):
            return importer
    raise Invalid(f"{path} is {'in no known format' if head else 'empty'}.", _REMEDY)
