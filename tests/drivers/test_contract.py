"""What every source must do, whatever its device. A new one is tested here by being installed."""

import tomllib
from contextlib import ExitStack
from importlib.metadata import entry_points

import pytest

from cagelink.offline.driver_check.checks import CHECKS
from cagelink.offline.driver_check.suite import check_source
from cagelink_drivers.emulation import Emulated
from cagelink_drivers.registry import SOURCES
from tests.support import example_driver
from tests.support.captures import cyton_capture
from tests.support.docs import examples
from tests.support.namespace import only_inside, run_inside
from tests.support.recordings import batches_of, sealed

NAMES = [pytest.param(n, marks=[only_inside] * (n == "lsl")) for n in (*SOURCES.names(), "acme")]


def emulated(name, folder, stack):
    if name == "simulated":
        return Emulated([{"accelerometer": True}])
    if name == "capture":
        return Emulated([{"path": str(cyton_capture(folder, 60))}])
    if name == "replay":
        return Emulated(
            [{"path": str(sealed(folder, batches_of(range(5000), 5000))), "loop": True}]
        )
    emulate = (
        example_driver.emulate
        if name == "acme"
        else entry_points(group="cagelink.emulators")[name].load()
    )
    return stack.enter_context(emulate())


@pytest.fixture(params=NAMES)
def make_source(request, tmp_path, monkeypatch):
    driver = (
        example_driver.source_class() if request.param == "acme" else SOURCES.load(request.param)
    )
    with ExitStack() as stack:
        device = emulated(request.param, tmp_path, stack)
        for name, value in device.environment.items():
            monkeypatch.setenv(name, value)
        yield lambda: driver(driver.options_model(**device.devices[0]))


def test_lsl_in_a_network_of_its_own():
    run_inside(__file__, "-k", "lsl and not of_its_own and not page")


@pytest.mark.parametrize("name", ["lsl", "osi", "pinnacle"])
def test_the_options_on_its_page_are_valid(name):
    (device,) = tomllib.loads(examples(f"reference/devices/{name}.md", "toml")[0])["devices"]
    options = SOURCES.load(device["driver"]).options_model(**device["options"])
    assert options.model_dump(exclude_unset=True) == device["options"]


def test_it_keeps_the_contract(make_source):
    findings = list(check_source(make_source))
    assert [each[:2] for each in findings] == [(name, "ok") for name in CHECKS], findings
