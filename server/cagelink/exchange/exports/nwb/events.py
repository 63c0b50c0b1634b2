"""Write events and gaps as the NWB tables that suit them."""

from collections.abc import Iterator
from itertools import filterfalse
from pathlib import Path
from typing import Any

import numpy as np
from hdmf.backends.hdf5 import H5DataIO
from hdmf.common import ElementIdentifiers, VectorData
from pynwb import NWBFile
from pynwb.epoch import TimeIntervals
from pynwb.event import EventsTable, TimestampVectorData

from cagelink.exchange.exports.extract import Extract
from cagelink.exchange.exports.nwb.datasets import Spool, put, reserved
from cagelink.exchange.exports.nwb.spikes import Spikes
from cagelink.exchange.exports.records import logs_a_treatment
from cagelink.store.format.journal import StoredEvent
from cagelink.store.read.event_texts import duration_s, label
from cagelink.store.read.snapshot import EARLIEST

_SPAN = {"start_time": "In seconds.", "stop_time": "In seconds."}
_DETAILS = {"details": "All that was recorded of it: as JSON, or as name=value for DANDI."}
_DECISION = _SPAN | {
    "outcome": "delivered, sham, dry_run or suppressed.",
    "rule": "The rule that decided, or nothing for a test.",
    "output": "What gave, or would have given, the stimulus.",
}
_TABLES = {
    "stimuli": ("Stimuli that were delivered, and their sham controls.", _DECISION | _DETAILS),
    "withheld_stimuli": (
        "Stimuli that were suppressed or part of a dry run. None reached the animal.",
        _DECISION | {"reason": "Why it was suppressed."} | _DETAILS,
    ),
    "zones": ("The animal's visits to the tracker's zones.", _SPAN | {"zone": "Its name."}),
    "invalid_times": ("Losses, each between the two samples that arrived around it.", _SPAN),
    "events": (
        "Markers, notes and every other event of the recording.",
        {"timestamp": "In seconds.", "annotation": "In short.", "kind": "Its kind."} | _DETAILS,
    ),
}


def _unpacked(value: Any, name: str = "") -> Iterator[str]:
    """Yield details as `name=value`, since DANDI takes no dictionary in a table's cell."""
    if isinstance(value, dict | list):
        for key, inner in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _unpacked(inner, f"{name}.{key}" if name else str(key))
    elif value is not None:
        yield f"{name}={value}"


class Tables:
    """This sorts an extract's events and gaps into tables, and writes those."""

    def __init__(self, extract: Extract, folder: Path, spikes: Spikes) -> None:
        self._extract, self._spikes = extract, spikes
        self._spools = {name: Spool(folder / name) for name in _TABLES}
        self._filling: list[tuple[Spool, H5DataIO, list[H5DataIO]]] = []
        self._entered: dict[str, float] = {}
        self._visits: list[tuple[float, float, str]] = []
        self.events = 0
        # DANDI takes no interval that ends as it begins.
        self._shortest_s = 1e-6 if extract.choice.dandi else 0
        self._take_events()
        self._take_gaps()

    def add_to(self, file: NWBFile) -> None:
        for name, spool in self._spools.items():
            if not len(spool):
                continue
            description, described = _TABLES[name]
            ids = reserved(np.zeros(1, np.int64), len(spool))
            datasets = [spool.dataset(column) for column in range(len(described))]
            self._filling.append((spool, ids, datasets))
            columns = [
                (TimestampVectorData if key == "timestamp" else VectorData)(
                    name=key, description=text, data=data
                )
                for (key, text), data in zip(described.items(), datasets, strict=True)
            ]
            fields = {"name": name, "description": description, "columns": columns}
            fields["id"] = ElementIdentifiers(name="id", data=ids)
            if name == "events":
                file.add_events_table(EventsTable(**fields))
            elif name == "invalid_times":
                file.invalid_times = TimeIntervals(**fields)
            else:
                file.add_time_intervals(TimeIntervals(**fields))

    def fill(self) -> None:
        for spool, ids, datasets in self._filling:
            for first, columns in spool.parts():
                put(ids, first, first + np.arange(len(columns[0])))
                for dataset, column in zip(datasets, columns, strict=True):
                    put(dataset, first, column)

    def _take_events(self) -> None:
        extract = self._extract
        start_us, stop_us = extract.span_us
        for event in extract.snapshot.each_event(EARLIEST, start_us):
            if event.kind == "zone":  # a visit may have begun before the window
                self._cross(start_us / 1e6, event.parsed())
        self._visits.clear()
        ends_us = [each.source.tally.last_us for each in extract.streams.values()]
        end_us = min(stop_us, max(ends_us, default=0))
        for event in filterfalse(logs_a_treatment, extract.events()):
            self._take(event)
            self.events, end_us = self.events + 1, max(end_us, event.time_us)
        self._visits += [(at_s, max(at_s, end_us / 1e6), z) for z, at_s in self._entered.items()]
        for entered_s, left_s, zone in sorted(self._visits):
            self._spools["zones"].add(entered_s, max(left_s, entered_s + self._shortest_s), zone)

    def _take(self, event: StoredEvent) -> None:
        time_s, details = event.time_us / 1e6, event.parsed()
        told = "; ".join(_unpacked(details)) if self._extract.choice.dandi else event.details
        if event.kind == "stimulus":
            span = time_s, time_s + max(duration_s(details), self._shortest_s)
            outcome, rule, output, reason = (
                str(details.get(key) or "") for key in ("outcome", "rule", "output", "reason")
            )
            if outcome in ("suppressed", "dry_run"):
                row = *span, outcome, rule, output, reason, told
                self._spools["withheld_stimuli"].add(*row)
            else:
                self._spools["stimuli"].add(*span, outcome, rule, output, told)
        elif event.kind == "spike" and type(details.get("channel")) is int:
            self._spikes.take_event(time_s, details["channel"])
        elif not (event.kind == "zone" and self._cross(time_s, details)):
            text = label(event.kind, details)
            self._spools["events"].add(time_s, text, event.kind, told)

    def _cross(self, time_s: float, details: dict[str, Any]) -> bool:
        """Take a zone event, and return whether it begins or ends a visit."""
        zone, inside = str(details.get("zone")), details.get("inside")
        if inside is None or bool(inside) == (zone in self._entered):
            return False
        if inside:
            self._entered[zone] = time_s
        else:
            self._visits.append((self._entered.pop(zone), time_s, zone))
        return True

    def _take_gaps(self) -> None:
        """List the main stream's gaps. The other streams show theirs by their timestamps."""
        main = self._extract.streams.get(self._extract.main)
        if main is None or not main.source.tally.gaps:
            return
        for first, stop in main.spans():
            ends_us = (int(main.time_us(n, n + 1)[0]) for n in (first, min(stop, main.length - 1)))
            self._spools["invalid_times"].extend(*main.source.gaps(*ends_us).T / 1e6)
