"""Collect the entries of a report that follows animals across their recordings."""

from collections.abc import Callable

from cagelink.analysis.animals import daily
from cagelink.analysis.animals.joining import Animal, Piece, Signal
from cagelink.analysis.findings import Day, Findings
from cagelink.analysis.gathering import MAX_DRAWN, Entry, combined
from cagelink.analysis.inputs import Inputs


class Entries:
    """Tables have rows for every recording. Headlines and figures are for a few."""

    def __init__(self, inputs: Inputs) -> None:
        self._inputs, self._entries = inputs, dict[Piece, Entry]()
        self._places = {each: place for place, each in enumerate(inputs.listed)}
        self._headlines: list[tuple[int, str]] = []
        self.warnings: list[str] = []
        self.days: list[Day] = []

    def new(self, animal: Animal, piece: Piece) -> Entry:
        inputs, recording = self._inputs, piece.recording
        drawn = not inputs.selected and self._places[recording] < MAX_DRAWN
        entry = Entry(label=inputs.label(recording), subject=animal.subject, drawn=drawn)
        self._entries[piece] = entry
        return entry

    def headline(self, signal: Signal, sentences: Callable[[], list[str]]) -> None:
        """Say what was found in a signal, unless there are too many to read."""
        count, first = len(self._inputs.listed), self._entries[signal[0]]
        if count > MAX_DRAWN or self._inputs.selected:
            return
        name = f"{first.subject}, in {len(signal)} recordings" if signal[1:] else first.label
        lines = sentences() if count == 1 else [" ".join([f"{name}:", *sentences()])]
        self._headlines += [(self._places[signal[0].recording], line) for line in lines]

    def findings(self) -> Findings:
        in_order = sorted(self._entries, key=lambda piece: self._places[piece.recording])
        findings = combined([self._entries[piece] for piece in in_order], self.warnings)
        findings.headlines = [line for _, line in sorted(self._headlines, key=lambda h: h[0])]
        findings.days = daily.added(self.days)
        return findings
