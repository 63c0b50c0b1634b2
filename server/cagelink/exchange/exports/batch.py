"""Export many recordings, with a folder for each subject, to a folder or into one zip."""

import os
import tempfile
import zipfile
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path

from pydantic import Field

from cagelink.errors import CagelinkError, Conflict, Damaged, Invalid, NotFound
from cagelink.exchange.exports.choice import ExportChoice, Exported
from cagelink.exchange.exports.export import export, writing
from cagelink.exchange.exports.extract import Progress
from cagelink.exchange.exports.selection import Selection
from cagelink.runtime import files
from cagelink.store.durable import sync_file
from cagelink.wording import counted, some_of

_STEPS, _MAX_WARNINGS = 100, 50


class ExportedBatch(Exported):
    left_out: list[str] = Field(description="Each recording that could not be exported, and why.")


def export_batch(
    selection: Selection,
    target: Path,
    choice: ExportChoice,
    cautions: list[str],
    progress: Progress = lambda *_: None,
    *,
    overwrite: bool = False,
) -> ExportedBatch:
    """Write a file for each recording. One that is damaged, or lacks what was chosen, is named.

    `cautions` are the first warnings of the result.
    """
    choice.check(is_batch=True)
    selection.require_exportable(choice.dandi)
    batch, is_zip = _Batch(selection, choice, progress), target.suffix.lower() == ".zip"
    paths = [target] if is_zip else [target / name for name in batch.names]
    if not target.parent.is_dir():
        raise Invalid(f"There is no folder {target.parent}.", "Make it, or choose another.")
    if not overwrite and (taken := next(filter(os.path.lexists, paths), None)):
        raise Conflict(f"{taken} exists already.", "Choose another name, or add --overwrite.")
    with writing(target):
        if is_zip:
            batch.write_zip(target)
        else:
            batch.write(target)
    return ExportedBatch(
        file=target.name,
        size_bytes=target.stat().st_size if is_zip else batch.size_bytes,
        summary=batch.summary(),
        warnings=cautions + (selection.advised if choice.dandi else []) + batch.warnings(),
        left_out=[f"{key} is left out. {error}" for key, error in batch.errors.items()],
    )


class _Batch:
    def __init__(self, selection: Selection, choice: ExportChoice, progress: Progress) -> None:
        self._colony, self._choice, self._progress = selection.colony, choice, progress
        kind = "_ecephys" if choice.format == "nwb" else "_events" if choice.events else ""
        self.names = {
            f"{stem}{kind}.{choice.format}": path for stem, path in selection.recordings.items()
        }
        self._written: list[Path] = []
        self._warned: dict[str, list[str]] = defaultdict(list)
        self.errors: dict[str, CagelinkError] = {}
        self.size_bytes = 0

    def write(self, folder: Path, on_written: Callable[[Path], None] = lambda _: None) -> None:
        for number, (name, recording) in enumerate(self.names.items()):
            (file := folder / name).parent.mkdir(parents=True, exist_ok=True)
            try:
                made = export(
                    recording,
                    file,
                    self._choice,
                    self._share(number),
                    overwrite=True,
                    colony=self._colony,
                )
            except (Damaged, Invalid, NotFound, Conflict) as error:
                self.errors[recording.stem] = error
                continue
            self._written.append(file)
            self.size_bytes += made.size_bytes
            for warning in made.warnings:
                self._warned[warning].append(recording.stem)
            on_written(file)
        if not self._written:
            raise next(iter(self.errors.values()))

    def write_zip(self, target: Path) -> None:
        """Move each file into the zip as it is made, so that the disk holds only one twice."""
        with tempfile.TemporaryDirectory(".draft", ".cagelink-", target.parent) as scratch:
            draft, folder = Path(scratch) / "export.zip", Path(scratch) / "files"
            # NWB and Zarr are compressed already.
            is_packed = self._choice.format in ("nwb", "zip")
            method = zipfile.ZIP_STORED if is_packed else zipfile.ZIP_DEFLATED
            with zipfile.ZipFile(draft, "w", method, compresslevel=1) as archive:

                def move(file: Path) -> None:
                    archive.write(file, file.relative_to(folder).as_posix())
                    file.unlink()

                self.write(folder, move)
            with draft.open("r+b") as file:
                sync_file(file.fileno())
            files.replace(draft, target)

    def summary(self) -> str:
        subjects = counted(len({file.parent for file in self._written}), "subject")
        left_out = f"; {len(self.errors):,} left out" if self.errors else ""
        return f"{counted(len(self._written), 'recording')} of {subjects}{left_out}"

    def warnings(self) -> list[str]:
        listed = [f"{some_of(keys, 3)}: {warning}" for warning, keys in self._warned.items()]
        rest = len(listed) - _MAX_WARNINGS
        more = [f"There are {rest:,} more warnings. Export a recording alone to see its own."]
        return listed[:_MAX_WARNINGS] + (more if rest > 0 else [])

    def _share(self, number: int) -> Progress:
        def report(done: int, total: int) -> None:
            self._progress(_STEPS * number + _STEPS * done // total, _STEPS * len(self.names))

        return report
