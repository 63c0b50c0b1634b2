"""The seed and the sizes of a run. Each size has a short value for CI, and a long one."""

import random
from types import SimpleNamespace

import pytest

SIZES = {
    "kills": (4, 100),
    "cuts": (6, 100_000),
    "fillings": (1, 3),
    "stall_s": (0, 30),
    "reconnects": (2, 300),
    "clock_steps": (3, 30),
    "viewers": (0, 300),
    "days": (0.02, 7),
    "minutes": (0, 30),
    "cages": (32, 32),
}


def pytest_addoption(parser):
    group = parser.getgroup("endurance")
    group.addoption("--long", action="store_true", help="the long value of every size")
    group.addoption("--seed", type=int, default=1, help="chooses the faults and their moments")
    for name, (short, long) in SIZES.items():
        kind = float if name in ("days", "minutes") else int
        group.addoption(f"--{name.replace('_', '-')}", type=kind, help=f"{short}, or {long}")


@pytest.fixture(scope="session")
def sizes(pytestconfig):
    long = pytestconfig.getoption("long")
    given = {name: pytestconfig.getoption(name) for name in SIZES}
    return SimpleNamespace(
        **{name: SIZES[name][long] if size is None else size for name, size in given.items()}
    )


@pytest.fixture
def chance(request):
    """Each test has its own, so that it does the same alone as among the others."""
    return random.Random(f"{request.config.getoption('seed')} {request.node.name}")
