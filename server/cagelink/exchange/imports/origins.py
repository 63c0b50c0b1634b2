"""Recognises what has been imported before, by its content."""

import hashlib
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path

from cagelink.errors import CagelinkError
from cagelink.store.catalogue import Catalogue
from cagelink.store.format.manifest import Manifest, Origin, read_manifest
from cagelink.store.index.recordings import index_of
from cagelink.tables.decoding import unreadable

_BLOCK_BYTES = 2**22


def fingerprint(files: Iterable[Path], advance: Callable[[int], None] = lambda _: None) -> str:
    """Return the SHA-256 of the files' bytes. `advance` is called with each block's size."""
    digest = hashlib.sha256()
    for path in files:
        try:
            with path.open("rb") as file:
                while block := file.read(_BLOCK_BYTES):
                    digest.update(block)
                    advance(len(block))
        except OSError as error:
            raise unreadable(path, error) from error
    return digest.hexdigest()


def of_same_content(catalogue: Catalogue, origin: Origin) -> list[tuple[Manifest, Origin]]:
    found = []
    for key in index_of(catalogue.data).imported_from(origin.fingerprint):
        with suppress(CagelinkError):  # it has just been deleted
            if (manifest := read_manifest(catalogue.path(key))).origin:
                found.append((manifest, manifest.origin))
    return found


def earlier_parts(catalogue: Catalogue, origin: Origin) -> dict[int, Manifest]:
    """Return the recordings of an import of this content that had every option given now."""
    fitting = [
        (manifest, earlier)
        for manifest, earlier in of_same_content(catalogue, origin)
        if origin.options.items() <= earlier.options.items()
    ]
    nearest = min((earlier.options for _, earlier in fitting), key=len, default=None)
    return {earlier.part: manifest for manifest, earlier in fitting if earlier.options == nearest}
