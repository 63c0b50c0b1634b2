"""This runs in a detector's process, and is the only place where a lab's class is imported."""

import faulthandler
import inspect
import logging
import operator
import os
import pickle
import socket
import threading
import time
import traceback
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError

from cagelink.engine.rules.detectors import wire
from cagelink.errors import CagelinkError, Invalid
from cagelink.models.specs import validated
from cagelink.runtime.children import leave_a_core
from cagelink.runtime.logs import flush_log
from cagelink_drivers import Detector, DriverError
from cagelink_drivers.registry import DETECTORS

log = logging.getLogger(__name__)

FROZEN_S = 10.0
_MAX_TEXT = 500
_MEND = "Correct the detector, and backtest it."


class Host:
    """A host holds one detector, and has a method for each request."""

    def __init__(self) -> None:
        self.max_frozen_s = wire.LOADING_S + FROZEN_S

    def load(self, name: str, options: dict[str, Any] | None) -> wire.Reply:
        point = DETECTORS.entry_point(name)
        self._kind = kind = point.load()
        if not (isinstance(kind, type) and issubclass(kind, Detector)):
            raise Invalid(f"{point.value} is not a subclass of Detector.", _MEND)
        if options is not None:
            self._options = validated(kind.options_model, options, "options")
        loaded = wire.Loaded(
            package=point.dist and point.dist.name,
            version=point.dist and point.dist.version,
            summary=_text(inspect.cleandoc(kind.__doc__ or "").partition("\n")[0]),
            options_schema=kind.options_model.model_json_schema(),
            options=None if options is None else self._options.model_dump(mode="json"),
        )
        return wire.Reply(loaded=loaded)

    def start(self, rate_hz: float) -> wire.Reply:
        self.max_frozen_s = wire.LOADING_S + FROZEN_S
        self._detector: Detector[Any] = self._kind(self._options, rate_hz)
        self.max_frozen_s = FROZEN_S
        return wire.Reply()

    def feed(self, follows_gap: bool, values: bytes, times: bytes) -> wire.Reply:
        if follows_gap:
            self._detector.interrupt()
        values_uv, found = np.frombuffer(values).copy(), list[tuple[int, Any]]()
        # A generator is run to its end, since it may bring its own state up to date there.
        for each in self._detector.feed(values_uv, np.frombuffer(times).copy()) or ():
            if not 0 <= (index := operator.index(each.index)) < len(values_uv):
                raise Invalid(f"It named sample {index} in a block of {len(values_uv)}.", _MEND)
            if len(found) < wire.MAX_DETECTIONS:
                found.append((index, {name: _native(v) for name, v in each.values.items()}))
        try:
            return wire.Reply(found=sorted(found, key=operator.itemgetter(0)))
        except ValidationError as error:
            cause = Invalid.from_validation(error).cause
            raise Invalid(f"It gave values that cannot be recorded. {cause}", _MEND) from None


def serve(connection: socket.socket) -> None:
    """Answer requests until the other end closes."""
    leave_a_core()
    host = Host()
    threading.Thread(target=_end_if_frozen, args=(host,), daemon=True).start()
    with connection, connection.makefile("rb") as requests:
        while header := requests.read(wire.LENGTH.size):
            method, *arguments = pickle.loads(requests.read(*wire.LENGTH.unpack(header)))
            try:
                reply = getattr(host, method)(*arguments).model_dump_json()
            except BaseException as error:  # also its sys.exit()
                reply = wire.Reply(problem=_problem(error)).model_dump_json()
            connection.sendall(reply.encode() + b"\n")


def _end_if_frozen(host: Host) -> None:
    """End this process if no Python thread can run for seconds, as in a C loop that keeps the GIL.

    Only Linux kills a child with its parent. Elsewhere a thread does that, and it needs the GIL.
    The fault handler's timer does not.
    """
    with Path(os.devnull).open("w") as nowhere:
        while True:
            faulthandler.dump_traceback_later(host.max_frozen_s, file=nowhere, exit=True)
            time.sleep(0.25)


def _problem(error: BaseException) -> tuple[str, str, str | None]:
    if isinstance(error, CagelinkError):
        return _text(error.cause), _text(error.remedy), error.field
    if isinstance(error, DriverError):
        return _text(str(error)), "", None
    log.error("A detector failed", exc_info=error)
    flush_log()  # this process is killed once it has answered
    frame = traceback.extract_tb(error.__traceback__)[-1]
    where = f"{Path(frame.filename).name}, line {frame.lineno}"
    return _text(f"It raised {error!r} in {where}."), _MEND, None


def _native(value: Any) -> Any:
    """Return a value without NumPy's type. JSON has no NaN, so that becomes null."""
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not np.isfinite(value) else value


def _text(text: str) -> str:
    return text[:_MAX_TEXT].encode(errors="backslashreplace").decode()
