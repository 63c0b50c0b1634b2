"""The stimulator's real binary in simavr: stepped by a test, or in real time behind a pty."""

import subprocess
from pathlib import Path

import pytest

from cagelink_drivers import host_time
from cagelink_drivers.transports.emulated_port import EmulatedPort
from tests.support.firmware import built

CYCLES_PER_US = 16


class Chip:
    """Times are microseconds of the chip's own, and lines and inputs count from 1."""

    def __init__(self):
        if not Path("/usr/include/simavr").exists():
            pytest.skip("needs libsimavr-dev: run scripts/install-system-packages.sh")
        binary = built("stimulator", "uno", "avr-gcc", "arduino-builder") / "stimulator.ino.hex"
        command = [built("stimulator", "simulator", "cc") / "simulator", binary]
        pipe = subprocess.PIPE
        self._process = subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True)
        self.now_us, self.lines = 0, 0
        self._changes = []

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._process.communicate()
        assert self._process.returncode == 0

    def do(self, *command):
        """Give one of the commands of device_drivers/firmware/stimulator/test/simulator.c."""
        print(*command, file=self._process.stdin)

    def send(self, data):
        self.do("send", data.hex())

    def run(self, us):
        """Let time pass, and return the bytes that the chip sent."""
        self.now_us += us
        print("run", round(self.now_us * CYCLES_PER_US), file=self._process.stdin, flush=True)
        sent = bytearray()
        while (line := self._process.stdout.readline()) != "done\n":
            assert line, "the simulator has ended"
            kind, cycle, value = line.split()
            if kind == "byte":
                sent.append(int(value))
            else:
                self.lines = int(value)
                self._changes.append((int(cycle) / CYCLES_PER_US, self.lines))
        return bytes(sent)

    def pulses(self, line=1):
        """Return the start and the width of each pulse that has ended."""
        edges = []
        for at_us, mask in self._changes[:]:
            if mask >> line - 1 & 1 != len(edges) % 2:
                edges.append(at_us)
        return [(on, off - on) for on, off in zip(edges[::2], edges[1::2], strict=False)]


class Arduino(EmulatedPort):
    """The chip runs at `speed` times the host's clock, and goes on with its cable pulled."""

    def __init__(self, speed=1.0):
        super().__init__()
        self.chip, self._speed = Chip(), speed
        self.hears = self.is_heard = True
        self._began = host_time()

    def __exit__(self, *_):
        super().__exit__()
        self.chip.__exit__()

    def do(self, *command):
        """Return the chip's time at which the command takes effect."""
        with self._lock:
            self.chip.do(*command)
            return self.chip.now_us

    def plug(self):
        self.catch_up()
        super().plug()

    def skip_to(self, chip_us):
        """Let the chip's time pass at once, before any host is connected."""
        with self._lock:
            self._began = min(self._began, host_time() - chip_us / 1e6 / self._speed)
            self._step(b"")

    def catch_up(self):
        with self._lock:
            self._step(b"")

    def _step(self, received):
        due_us = (host_time() - self._began) * 1e6 * self._speed - self.chip.now_us
        # If a busy machine has held this thread up, the board must not find the bytes late for it.
        before_us = min(due_us, 50_000)
        sent = self.chip.run(before_us)
        if received and self.hears:
            self.chip.send(received)
        if due_us > before_us:
            sent += self.chip.run(due_us - before_us)
        if self.is_heard:
            self.write(sent)
