"""Detectors installed as a lab's would be: the manual's, and some that go wrong."""

import os

from tests.support.example_driver import install, install_module

PAGE = "guides/own-detector.md"
_FAULTY = '''
import os, re, sys, time
from cagelink_drivers import Detection, Detector, Options

class How(Options):
    how: str = "well"
    pid_file: str | None = None

class Faulty(Detector[How]):
    """Detects in every block, until it goes wrong."""
    options_model = How

    def feed(self, values_uv, time_s):
        if self.options.pid_file:
            with open(self.options.pid_file, "w") as file:
                file.write(str(os.getpid()))
        match self.options.how:
            case "raises": 1 / 0
            case "exits": sys.exit(3)
            case "crashes": os._exit(3)
            case "spins": re.match("(a+)+$", "a" * 99 + "b")  # in C, with the GIL held
            case "slow": time.sleep(0.3)
            case "index": return [Detection(len(values_uv))]
            case "values": return [Detection(0, {"wave": values_uv})]
        return [Detection(0, {"outcome": "mine", "missing": values_uv[0] * float("nan")})]
'''


def install_detectors(folder):
    """Return the environment in which a server finds them."""
    install(folder, PAGE, "lab_bursts")
    for module, source in (("faulty", _FAULTY), ("unloadable", "import os; os._exit(1)")):
        install_module(folder, module, source, {"cagelink.triggers": {module: f"{module}:Faulty"}})
    return search_path(folder)


def search_path(folder):
    return {"PYTHONPATH": os.pathsep.join([str(folder), os.environ.get("PYTHONPATH", "")])}


def faulty(how, **options):
    return {"type": "detector", "name": "faulty", "options": {"how": how, **options}}
