"""Replaces all that could give a subject away: its name, its dates and its channels' names."""

import hmac
import logging
from base64 import b32encode
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from cagelink.errors import CagelinkError
from cagelink.store.format.leads import is_emg
from cagelink_drivers import Channel

log = logging.getLogger(__name__)

_CODE_LENGTH = 4
_MAX_SHIFT_S = 10**9
_BRAIN, _PLAIN_UNITS = ("EEG", "LFP"), ("nV", "uV", "mV", "V")
_ASK = "Ask someone who runs the study to look at the server's log."


class Harmless(CagelinkError):
    """This wraps an error whose words give nothing away, so that a blinded person is told them."""

    def __init__(self, error: CagelinkError) -> None:
        super().__init__(error.cause, error.remedy, error.field)
        self.status = error.status


class Coding:
    """A coding is how one study is shown to one person: under codes, or else as it is."""

    def __init__(self, secret: str, subjects: Iterable[str], *, is_coded: bool) -> None:
        self._secret, self.is_coded = secret.encode(), is_coded
        self.subjects: dict[str, str] = {}
        """Each subject's id, by the name that the person sees."""
        codes = {subject: b32encode(self._digest("code", subject)).decode() for subject in subjects}
        starts = [code[:_CODE_LENGTH] for code in codes.values()]
        for subject, code in codes.items():
            # Two subjects whose codes begin alike both get longer ones, so neither takes the
            # name by which an open page knows the other.
            length = _CODE_LENGTH if starts.count(code[:_CODE_LENGTH]) == 1 else 3 * _CODE_LENGTH
            self.subjects[code[:length] if is_coded else subject] = subject
        self._names = {subject: name for name, subject in self.subjects.items()}

    def _digest(self, *parts: str) -> bytes:
        return hmac.digest(self._secret, "\0".join(parts).encode(), "sha256")

    def name_of(self, subject: str) -> str:
        return self._names[subject]

    def shift_s(self, subject: str) -> int:
        """Return what is taken off a subject's times, since a date can tell its cohort."""
        drawn = int.from_bytes(self._digest("shift", subject)[:8]) % _MAX_SHIFT_S
        return drawn if self.is_coded else 0

    def event_token(self, recording: str, annotation: str) -> str:
        return self._digest("event", recording, annotation)[:8].hex()

    def channels(self, channels: Iterable[Channel]) -> dict[str, Channel]:
        """Return each channel as it is shown, by its true name."""
        distinct = {channel.name: channel for channel in channels}
        if not self.is_coded:
            return distinct
        shown = {}
        for number, (name, channel) in enumerate(distinct.items(), 1):
            kind = "EMG" if is_emg(channel) else channel.type if channel.type in _BRAIN else None
            unit = channel.unit if channel.unit in _PLAIN_UNITS else "units"
            shown[name] = Channel(f"{kind or 'Channel'} {number}", unit, 1, type=kind)
        return shown

    def warnings(self, warnings: list[str]) -> list[str]:
        if not (self.is_coded and warnings):
            return warnings
        log.debug("Left out of a blinded review: %s", warnings)
        return ["Some recordings are left out, since a room does not answer or a file is damaged."]

    @contextmanager
    def hiding_errors(self) -> Iterator[None]:
        """Reword errors, which name recordings and rooms, and so can give a subject away."""
        try:
            yield
        except (CagelinkError, OSError) as error:
            if not self.is_coded or isinstance(error, Harmless):
                raise
            log.warning("A request of a blinded review failed: %s", error)
            hidden = CagelinkError("The recording could not be read or changed.", _ASK)
            hidden.status = getattr(error, "status", 500)
            raise hidden from None
