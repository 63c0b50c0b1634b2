"""Runs a parser on many damaged samples, each under a cap on memory and time.

CAGELINK_FUZZ_TIMES multiplies the number of cases, and CAGELINK_FUZZ_SEED chooses others.
"""

import os
import random
import signal
import sys
import traceback
from contextlib import contextmanager

import psutil
import pytest

from cagelink.errors import CagelinkError
from cagelink_drivers import DriverError

TIMES = float(os.environ.get("CAGELINK_FUZZ_TIMES", 1))
SEED = os.environ.get("CAGELINK_FUZZ_SEED", "0")
_MAX_BYTES, _MAX_CPU_S = 2**30, 10


class Hang(BaseException):
    """No parser's `except Exception` may take it for damage."""


def _hang(*_):
    raise Hang


@contextmanager
def capped():
    if sys.platform != "linux":
        pytest.skip("only Linux enforces a cap on memory")
    import resource

    limits, handler = resource.getrlimit(resource.RLIMIT_AS), signal.signal(signal.SIGPROF, _hang)
    most = psutil.Process().memory_info().vms + _MAX_BYTES
    resource.setrlimit(resource.RLIMIT_AS, (most, limits[1]))
    signal.setitimer(signal.ITIMER_PROF, _MAX_CPU_S)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.signal(signal.SIGPROF, handler)
        resource.setrlimit(resource.RLIMIT_AS, limits)


def _met_the_cap(error):
    return bool(error) and (isinstance(error, MemoryError) or _met_the_cap(error.__context__))


def fuzz(case, count, refusals=(CagelinkError, DriverError), may_reserve=False):
    """`case` takes a `random.Random`. Fails with the first case of each kind of fault."""
    faults = {}
    for number in range(round(count * TIMES)):
        try:
            with capped():
                case(random.Random(f"{SEED}/{number}"))
        except (Exception, Hang) as error:
            if (_met_the_cap(error) and not may_reserve) or not isinstance(error, refusals):
                frames = traceback.extract_tb(error.__traceback__)
                ours = [f for f in frames if "site-packages" not in f.filename][-3:]
                place = " > ".join(f"{f.filename.rpartition('/')[2]}:{f.lineno}" for f in ours)
                faults.setdefault((type(error), place), f"case {number}, {place}: {error!r:.200}")
    if faults:
        pytest.fail("\n".join([f"With seed {SEED}:", *faults.values()]), pytrace=False)
