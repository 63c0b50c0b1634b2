"""The logger and the driver of docs/internals/writing-a-driver.md, installed as a plug-in."""

import struct
import time
import tomllib
from contextlib import contextmanager

from cagelink_drivers.emulation import Emulated
from cagelink_drivers.transports.emulated_port import EmulatedPort
from tests.support.docs import examples


class _Dongle(EmulatedPort):
    def __init__(self):
        super().__init__()
        self._streaming, self._sent = set(), int(time.monotonic() * 500)

    def _step(self, received):
        for animal, command in struct.iter_unpack("Bc", received):
            (self._streaming.add if command == b"S" else self._streaming.discard)(animal)
            self.write(struct.pack("<2s3H8x", b"AC", animal, 1, command == b"S"))
        first, self._sent = self._sent, int(time.monotonic() * 500)
        for number in range(first, self._sent):
            for animal in self._streaming:
                words = animal, 0, number % 2**16, animal, 2, 3, -4
                self.write(struct.pack("<2s3H4h", b"AC", *words))


@contextmanager
def emulate():
    with _Dongle() as dongle:
        yield Emulated([{"link": {"type": "serial", "port": dongle.port}, "animal": 1}])


def source_class():
    names = {"__name__": "acme_driver"}
    exec(examples("internals/writing-a-driver.md", "python")[0], names)
    return names["AcmeSource"]


def install(folder, page="internals/writing-a-driver.md", module="acme_driver"):
    """Install the first Python example of a page, under the entry points of its first TOML."""
    project = tomllib.loads(examples(page, "toml")[0])["project"]
    install_module(folder, module, examples(page, "python")[0], project["entry-points"])


def install_module(folder, module, source, entry_points):
    (folder / f"{module}.py").write_text(source)
    (info := folder / f"{module}-1.dist-info").mkdir()
    (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {module}\nVersion: 1\n")
    ((group, points),) = entry_points.items()
    lines = [f"[{group}]", *(f"{name} = {target}" for name, target in points.items())]
    (info / "entry_points.txt").write_text("\n".join(lines))
