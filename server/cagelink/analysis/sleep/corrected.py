"""Apply people's corrections to a scored signal, and find its bouts across recordings."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from cagelink.analysis.sleep.architecture import NAMES, States, latencies_s, overruled, sleep_bouts
from cagelink.analysis.sleep.parameters import SleepParameters
from cagelink.analysis.sleep.room_time import RoomTime
from cagelink.analysis.sleep.staging import Place, Scored, ScoredSignal
from cagelink.analysis.sleep.totals import Sleep, shares
from cagelink.store.annotations.sleep_corrections import corrections_of
from cagelink.wording import counted, lasting


def corrected_states(
    scored: ScoredSignal, epoch_s: float, more: Sequence[tuple[float, float, str]] = ()
) -> tuple[States, NDArray[np.bool_]]:
    """Return the states after the stored corrections and `more`, and which epochs those set."""
    states, corrected = scored.automatic.copy(), np.zeros(len(scored.automatic), bool)
    for place in scored.places:
        stored = corrections_of(place.piece.recording.manifest)
        spans = [(each.start_s, each.stop_s, each.state) for each in stored]
        at, middles_s = place.epochs, place.start_s + epoch_s / 2
        states[at], corrected[at] = overruled(states[at], middles_s, [*spans, *more])
    return states, corrected


class CorrectedSignal:
    """A corrected signal has the final states, and bouts that are timed from its first epoch."""

    def __init__(
        self, scored: ScoredSignal, given: SleepParameters, more: Sequence[tuple[float, float, str]]
    ) -> None:
        self.scored, self._given = scored, given
        self.corrections = {
            p.piece: corrections_of(p.piece.recording.manifest) for p in scored.places
        }
        self._states, self._corrected = corrected_states(scored, given.epoch_s, more)
        self.bouts = sleep_bouts(self._states, given.epoch_s)
        self._firsts = np.rint([bout.start_s / given.epoch_s for bout in self.bouts])

    def part(self, place: Place, scored: Scored) -> Sleep:
        at, room = place.epochs, RoomTime.of(place.piece.recording, self._given)
        first, stop = self._firsts.searchsorted((at.start, at.stop)).tolist()
        bouts = [
            bout._replace(start_s=bout.start_s - at.start * self._given.epoch_s)
            for bout in self.bouts[first : stop + 1]
        ]
        following = bouts.pop() if stop < len(self.bouts) else None
        return Sleep(scored, self._states[at], self._corrected[at], room, bouts, following)

    def headlines(self) -> list[str]:
        states, corrected, onset_s = self._states, self._corrected, self._given.sleep_onset_s
        *known, (_, unscored_min, _) = shares(states, self._given.epoch_s)
        if not (scored_min := sum(minutes for _, minutes, _ in known)):
            return ["No epoch could be scored."]
        names, has_rem = NAMES, self.scored.features.activity is not None or corrected.mean() > 0.9
        if not has_rem:
            names, known = NAMES | {"wake": "Wake or REM"}, known[: 2 + ("rem" in states)]
        listed = ", ".join(f"{names[state]} {percent:.1f} %" for state, _, percent in known)
        rest = f", with {lasting(60 * unscored_min)} more unscored" if unscored_min else ""
        sleep_s, rem_s = latencies_s(self.bouts, onset_s)
        onset = f"No sleep lasted {onset_s:g} s."
        if sleep_s is not None:
            onset = f"Sleep began after {lasting(sleep_s)}" if sleep_s else "It began asleep"
            rem = "no REM followed" if rem_s is None else f"REM came {lasting(rem_s)} later"
            onset += f", and {rem}." if has_rem else "."
        lines = [f"{listed} of {lasting(60 * scored_min)}{rest}.", onset, *self._by_light()]
        if corrected.any():
            changed = int(np.sum(states != self.scored.automatic))
            epochs = counted(int(corrected.sum()), "epoch")
            lines.append(f"Corrections set {epochs}, and changed the state of {changed:,}.")
        return lines

    def _by_light(self) -> list[str]:
        epoch_s, periods = self._given.epoch_s, np.zeros((2, len(self._states)), bool)
        for place in self.scored.places:
            if room := RoomTime.of(place.piece.recording, self._given):
                lit = room.is_light(place.start_s + epoch_s / 2)
                periods[:, place.epochs] = lit, ~lit
        light, dark = (100 - shares(self._states[at], epoch_s)[0][2] for at in periods)
        line = f"Asleep for {light:.0f} % of the light and {dark:.0f} % of the dark."
        return [line] if np.isfinite(light + dark) else []
