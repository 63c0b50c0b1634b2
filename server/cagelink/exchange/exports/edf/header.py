"""Make the header, and choose a length of record that gives a fractional rate."""

import io
import re
import unicodedata
from dataclasses import dataclass
from datetime import datetime
from typing import Any, Literal

import edfio
import numpy as np

from cagelink.exchange.exports.edf.ranges import Range
from cagelink.exchange.exports.extract import Extract
from cagelink.store.format.subject import Subject
from cagelink.store.read.downsampled import Downsampled
from cagelink.store.read.even import EvenSeries

_MAX_RECORD_VALUES = 2**20  # EDFlib refuses a record of over 10 MB
_RECORD_COUNT = slice(236, 244)
_LABEL = 16
_SEXES: dict[str | None, Literal["F", "M", "X"]] = {"female": "F", "male": "M"}


@dataclass(frozen=True)
class Layout:
    start: datetime | None
    record_rows: int
    record_us: int
    records: int

    @property
    def start_us(self) -> int:
        """The start's fraction of a second.

        The header omits it, and onsets count from before it.
        """
        return self.start.microsecond if self.start else 0

    @property
    def rate_hz(self) -> float:
        return self.record_rows * 1e6 / self.record_us


def plan_layout(extract: Extract, even: EvenSeries) -> Layout:
    """Choose the records' length. Their duration has eight characters, so every length is tried."""
    longest = max(1, min(round(even.rate_hz), _MAX_RECORD_VALUES // len(even.channels)))
    rows = np.arange(longest, longest // 4, -1)
    exact_us = rows * 1e6 / even.rate_hz
    digit_us = 10 ** max(0, len(str(round(exact_us[0]))) - 7)
    written_us = np.rint(exact_us / digit_us) * digit_us
    best = int(np.argmin(np.maximum(np.abs(written_us / exact_us - 1), 1e-9)))
    start = extract.local_time(even.start_s)
    dated = extract.manifest.start_time_known and 1985 <= start.year <= 2084
    record_rows = int(rows[best])
    records = -(-even.length // record_rows)
    return Layout(start if dated else None, record_rows, int(written_us[best]), records)


def _ascii(text: str) -> str:
    plain = unicodedata.normalize("NFKD", text).replace("\N{GREEK SMALL LETTER MU}", "u")
    plain = "".join(letter for letter in plain if not unicodedata.combining(letter))
    return re.sub(r"[^ -~]", "_", plain).strip()


def _subfield(text: str | None, length: int) -> str:
    return re.sub("[ =]", "_", _ascii(text or ""))[:length] or "X"


def labels_for(names: list[str]) -> list[str]:
    """Return distinct labels of up to 16 ASCII characters. A name that fits is kept."""
    taken = {"", "EDF Annotations", "BDF Annotations"}
    fitting = {name for name in names if name == _ascii(name)[:_LABEL]} - taken
    labels = []
    for name in names:
        label, number = _ascii(name)[:_LABEL].strip(), 1
        while label in taken or (label != name and label in fitting):
            number += 1
            label = f"{_ascii(name)[: _LABEL - 1 - len(str(number))]}~{number}"
        taken.add(label)
        labels.append(label)
    return labels


def _patient(subject: Subject | None) -> edfio.Patient:
    if subject is None:
        return edfio.Patient()
    code, sex = _subfield(subject.id, 40), _SEXES.get(subject.sex, "X")
    species = [_subfield(subject.species, 22)] if subject.species else []
    return edfio.Patient(code=code, sex=sex, birthdate=subject.birth_date, additional=species)


def _as_written(low: float, high: float) -> tuple[float, float]:
    """Nudge a range's ends inwards: edfio rounds outwards, so binary noise would cost a digit."""
    return (
        low if float(low).is_integer() else low + abs(low) * 1e-12,
        high if float(high).is_integer() else high - abs(high) * 1e-12,
    )


def make_header(
    extract: Extract, even: EvenSeries, layout: Layout, ranges: list[Range], text_bytes: int
) -> tuple[bytes, int]:
    """Return the header, and each record's room for annotations: at least `text_bytes`.

    edfio makes the header of a file of one record, whose number of records is then put right.
    """
    wide = extract.choice.format == "bdf"
    file_class: Any = edfio.Bdf if wide else edfio.Edf
    signal_class: Any = edfio.BdfSignal if wide else edfio.EdfSignal
    labels = labels_for([channel.name for channel in even.channels])
    signals = [
        signal_class.from_digital(
            np.zeros(layout.record_rows, np.int32 if wide else np.int16),
            layout.rate_hz,
            label=label,
            transducer_type=_ascii(channel.type or "")[:80],
            physical_dimension=_ascii(each.unit)[:8],
            physical_range=_as_written(*each.physical),
            digital_range=each.digital,
            prefiltering=f"LP:{even.passband_hz:.4g}Hz" if isinstance(even, Downsampled) else "",
        )
        for label, channel, each in zip(labels, even.channels, ranges, strict=True)
    ]
    start, content = layout.start, io.BytesIO()
    file_class(
        signals,
        patient=_patient(extract.subject),
        recording=edfio.Recording(
            startdate=start.date() if start else None,
            equipment_code=_subfield(extract.manifest.device.id, 40),
            additional=[f"UTC{start:%z}"] if start else [],
        ),
        starttime=start.time().replace(microsecond=0) if start else None,
        data_record_duration=layout.record_us / 1e6,
        annotations=[edfio.EdfAnnotation(0, None, "x" * max(1, text_bytes - 10))],
    ).write(content)
    header = bytearray(content.getvalue()[: 256 * (len(signals) + 2)])
    header[_RECORD_COUNT] = f"{layout.records:<8}".encode()
    sample_bytes = len(signals) * layout.record_rows * (3 if wide else 2)
    return bytes(header), content.tell() - len(header) - sample_bytes
