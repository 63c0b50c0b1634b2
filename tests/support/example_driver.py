"""The logger and the driver of docs/internals/writing-a-driver.md, installed as a plug-in."""

import select
import socketserver
import struct
import threading
import time
import tomllib
from contextlib import contextmanager, suppress

from cagelink_drivers.emulation import Emulated
from tests.support.docs import examples


class _Logger(socketserver.BaseRequestHandler):
    def handle(self):
        streaming, sent = False, int(time.monotonic() * 500)
        with suppress(OSError):
            while True:
                if select.select([self.request], [], [], 0.01)[0]:
                    if not (command := self.request.recv(1)):
                        return
                    streaming = command == b"S"
                    self.request.sendall(struct.pack("<2H8x", 1, streaming))
                first, sent = sent, int(time.monotonic() * 500)
                for number in range(first, sent) if streaming else ():
                    self.request.sendall(struct.pack("<2H4h", 0, number % 2**16, 1, 2, 3, -4))


@contextmanager
def emulate():
    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), _Logger) as logger:
        logger.daemon_threads = True
        threading.Thread(target=logger.serve_forever, args=(0.05,), daemon=True).start()
        try:
            yield Emulated([{"host": "127.0.0.1", "port": logger.server_address[1]}])
        finally:
            logger.shutdown()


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
