"""Keeps the index ready while the server runs, so that no request has to wait for it."""

import asyncio
import logging
import time
from pathlib import Path

from cagelink.store.index.recordings import index_of
from cagelink.store.timeline.summaries import summarise_next

log = logging.getLogger(__name__)

_SWEEP_S = 2.0
_REST = 4  # so many times as long as a summary took, which leaves the processor to the requests
_AFTER_A_FAULT_S = 60.0


async def keep_indexed(data: Path) -> None:
    """Sweep for edits by hand, and summarise the subjects' recordings, newest first."""
    index, swept_s = index_of(data), -_SWEEP_S
    while True:
        try:
            if time.monotonic() - swept_s >= _SWEEP_S:
                await asyncio.to_thread(index.sweep_a_little)
                swept_s = time.monotonic()
            began_s = time.monotonic()
            # A private index looks at every folder for each question, and is lost with the process.
            is_busy = index.file.is_shared and await asyncio.to_thread(summarise_next, index)
            rest_s = min(_SWEEP_S, _REST * (time.monotonic() - began_s)) if is_busy else _SWEEP_S
        except Exception as error:  # whatever befalls the index, the web process goes on
            log.warning("The index of recordings could not be kept up: %r", error)
            rest_s = _AFTER_A_FAULT_S
        await asyncio.sleep(rest_s if index.file.is_shared else _AFTER_A_FAULT_S)
