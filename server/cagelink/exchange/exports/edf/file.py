"""Write an EDF or BDF file a few records at a time.

edfio holds a whole file in memory, and EDFlib, which streams, drops annotations beyond a fixed
number for each record. So edfio makes the header, and the records are laid out here.
"""

from collections import Counter
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cagelink.exchange.exports.edf.header import Layout, labels_for, make_header, plan_layout
from cagelink.exchange.exports.edf.ranges import Range, plan_ranges
from cagelink.exchange.exports.edf.texts import Texts
from cagelink.exchange.exports.extract import Extract, Progress, stage
from cagelink.store.read.even import EvenSeries
from cagelink.store.read.event_texts import GAP, annotations
from cagelink.wording import counted

_NOTABLE_STRAY_S = 0.1


def write_edf(extract: Extract, path: Path, progress: Progress) -> str:
    width = 3 if extract.choice.format == "bdf" else 2
    even = extract.even()
    layout = plan_layout(extract, even)
    ranges = plan_ranges(extract.streams[extract.main], 8 * width, stage(progress, 0, 20))
    changed: Counter[str] = Counter()
    with path.with_name("annotations").open("w+b") as spool, path.open("wb") as file:
        events = extract.events_and_records(with_rejected=False)
        listed = annotations(even, events, layout.records * layout.record_rows)
        texts = Texts(listed, even.rate_hz, layout, spool)
        header, text_bytes = make_header(extract, even, layout, ranges, texts.needed_bytes)
        file.write(header)
        record_texts = texts.records()
        at_once = max(1, even.block_rows // layout.record_rows)
        for first, stop in even.spans(at_once * layout.record_rows):
            digital = _digital(even.counts(first, stop), ranges, changed)
            records = _records(digital, layout, width)
            for samples, text in zip(records, islice(record_texts, len(records)), strict=True):
                file.write(samples.tobytes() + text.ljust(text_bytes, b"\0"))
            stage(progress, 20, 100)(stop, even.length)
    extract.warnings += _warnings(even, layout, ranges, changed, width)
    return (
        f"{counted(even.length, 'sample')} of {counted(len(ranges), 'channel')} "
        f"at {layout.rate_hz:.7g} Hz, {counted(texts.count, 'annotation')}"
    )


def _digital(counts: NDArray[Any], ranges: list[Range], changed: Counter[str]) -> NDArray[np.int32]:
    shifts = np.array([each.shift for each in ranges])
    if counts.dtype.kind != "f" and all(each.exact for each in ranges):
        return counts.astype(np.int32) + shifts.astype(np.int32)
    digital = np.rint(counts * np.array([each.gain for each in ranges], float) + shifts)
    low, high = np.array([each.digital for each in ranges]).T
    if (missing := np.isnan(digital)).any():
        changed["missing"] += int(missing.sum())
        digital[missing] = 0
    changed["clipped"] += int(np.count_nonzero((digital < low) | (digital > high)))
    clipped: NDArray[np.int32] = np.clip(digital, low, high).astype(np.int32)
    return clipped


def _records(digital: NDArray[np.int32], layout: Layout, width: int) -> NDArray[Any]:
    """Return a row for each record, channel after channel. The last sample pads the last record."""
    if short := -len(digital) % layout.record_rows:
        digital = np.pad(digital, ((0, short), (0, 0)), mode="edge")
    by_channel = digital.reshape(-1, layout.record_rows, digital.shape[1]).transpose(0, 2, 1)
    if width == 2:
        return np.ascontiguousarray(by_channel, "<i2")
    quads = np.ascontiguousarray(by_channel, "<i4").view(np.uint8)
    return quads.reshape(len(by_channel), -1, 4)[:, :, :3]


def _warnings(
    even: EvenSeries, layout: Layout, ranges: list[Range], changed: Counter[str], width: int
) -> list[str]:
    warnings = []
    wider = "Export to BDF for 24 bits, or to NWB" if width == 2 else "Export to NWB"
    if rounded := [each for each in ranges if not each.exact]:
        worst = max(rounded, key=lambda each: each.step)
        step = f"{worst.step:.3g} {worst.unit}".strip()
        warnings.append(
            f"{8 * width} bits cannot hold {counted(len(rounded), 'channel')} exactly: values are "
            f"rounded to steps of up to {step}. {wider} to keep them as they are."
        )
    if changed["clipped"]:
        values = counted(changed["clipped"], "value")
        warnings.append(f"Clipped at the edge of the range: {values}. {wider} to keep them.")
    if changed["missing"]:
        warnings.append(
            f"Not a number, so set to mid-range: {counted(changed['missing'], 'value')}."
        )
    if len(even.gaps):
        filled_s = float(np.diff(even.gaps).sum()) / even.rate_hz
        gaps = counted(len(even.gaps), "gap")
        warnings.append(f"Filled with lines and annotated {GAP}: {gaps}, {filled_s:,.3f} s in all.")
    if even.stray_s > max(_NOTABLE_STRAY_S, 1 / even.rate_hz):
        warnings.append(
            f"The device's rate varied, so the file's clock strays up to {even.stray_s:.2f} s from "
            "the recording's. Annotations stay on their samples."
        )
    names = [channel.name for channel in even.channels]
    pairs = zip(names, labels_for(names), strict=True)
    if renamed := [f"{name!r} is {label!r}" for name, label in pairs if name != label]:
        warnings.append(f"A label holds 16 ASCII characters, so {', '.join(renamed)}.")
    if layout.start is None:
        warnings.append("Its start is unknown or beyond EDF's years, so the file has no date.")
    return warnings
