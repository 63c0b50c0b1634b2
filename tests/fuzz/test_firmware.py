"""The logger's C takes random calls and junk under the sanitizers, and checks what it sends."""

from tests.fuzz.cases import SEED, TIMES
from tests.support.firmware import built, run


def test_the_logger():
    program = built("logger", "fuzz", "cc") / "fuzz"
    replies, counts, serial_writes = map(int, run(program, SEED, round(2e6 * TIMES)).split())
    assert min(replies, counts, serial_writes) > 10_000 * TIMES
