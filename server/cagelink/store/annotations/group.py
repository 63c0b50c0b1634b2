"""Keep a model in the attributes of a Zarr group of its own, inside a recording.

Every reader loads the root attributes, so thousands of annotations do not belong there.
"""

import json
from pathlib import Path
from typing import TypeVar

from pydantic import BaseModel

from cagelink.errors import Damaged, DiskFailure
from cagelink.runtime import files
from cagelink.store.durable import make_folders, replace_file
from cagelink.store.format.attribute_checksums import checksum
from cagelink.store.format.manifest import ROOT_FILE, Manifest, write_manifest

ModelT = TypeVar("ModelT", bound=BaseModel)
_CHECKSUM = "crc32"


def read_group(path: Path, name: str, model: type[ModelT]) -> ModelT | None:
    file = path / name / ROOT_FILE
    try:
        attributes = json.loads(files.retry_while_open(file.read_bytes))["attributes"]
        if attributes.pop(_CHECKSUM) != checksum(attributes):
            raise ValueError
        return model.model_validate(attributes)
    except (FileNotFoundError, NotADirectoryError):
        return None
    except (OSError, ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
        cause = f"The group {name} of {path.name} is unreadable, or differs from its checksum."
        raise Damaged(cause, f"Restore {name}/{ROOT_FILE} from the archive or a backup.") from error


def write_group(path: Path, manifest: Manifest, name: str, content: BaseModel) -> None:
    """Replace the group's attributes. The caller holds the recording `exclusively`."""
    attributes = content.model_dump(mode="json")
    attributes[_CHECKSUM] = checksum(attributes)
    group = {"zarr_format": 3, "node_type": "group", "attributes": attributes}
    try:
        make_folders(path / name, within=path)
        replace_file(path / name / ROOT_FILE, json.dumps(group).encode())
        write_manifest(path, manifest)  # the archive and the index notice a change by this file
    except OSError as error:
        raise DiskFailure.from_os(error) from error


def copy_group(source: Path, target: Path, name: str) -> None:
    """Copy a group, if there is one, into a recording that is being made on the same time axis."""
    if (file := source / name / ROOT_FILE).exists():
        make_folders(target / name, within=target)
        replace_file(target / name / ROOT_FILE, files.retry_while_open(file.read_bytes))
