"""The logger's real C, built for this computer: bare, behind the emulated BlueZ, or on a pty."""

import ctypes
from ctypes import c_bool, c_char_p, c_int, c_size_t, c_uint8, c_uint16, c_uint32, c_void_p
from functools import cache

from cagelink_drivers import host_time
from cagelink_drivers.nbs.codec import NEURAL_UUID, STATUS_UUID
from cagelink_drivers.nbs.emulator.logger import EmulatedLogger, counting
from cagelink_drivers.nbs.extension import CONTROL_UUID, MODES
from cagelink_drivers.transports.emulated_port import EmulatedPort
from tests.support.firmware import built

LINE, CONTROL, STATUS, NEURAL, RUN_FILE, CARD_FRAME = range(6)
NO_CARD = 2**32 - 1
_Outlet = ctypes.CFUNCTYPE(c_bool, c_int, c_void_p, c_size_t)


class _Hardware(ctypes.Structure):
    """The start of `board` in device_drivers/firmware/logger/test/board.h."""

    _fields_ = [
        ("now_ms", c_uint32),
        ("card_frames", c_uint32),
        ("refuses_with", c_uint32),
        ("changes", c_uint32),
        ("impedance_tests", c_uint32),
        ("true_millihertz", c_uint32),
        ("frames", c_uint32),
        *((name, c_uint8) for name in ("mode", "rate", "gain", "bandwidth")),
        ("channel_mask", c_uint16),
    ]


@cache
def _library():
    library = ctypes.CDLL(str(built("logger", "host", "cc") / "board.so"))
    for name, result, *arguments in [
        ("board_size", c_size_t),
        ("board_logger", c_void_p, c_void_p),
        ("board_serial", c_void_p, c_void_p),
        ("board_boot", c_int, c_void_p, c_uint32, c_bool, _Outlet),
        ("board_sample", None, c_void_p),
        ("nbs_connected", None, c_void_p),
        ("nbs_disconnected", None, c_void_p),
        ("nbs_set_mtu", None, c_void_p, c_uint16),
        ("nbs_receive", None, c_void_p, c_char_p, c_size_t),
        ("nbs_serial_receive", None, c_void_p, c_char_p, c_size_t),
        ("nbs_poll", None, c_void_p, c_uint32),
        ("nbs_skip", None, c_void_p, c_uint32),
        ("nbs_set_status", None, c_void_p, c_uint8, ctypes.c_int8),
    ]:
        getattr(library, name).restype, getattr(library, name).argtypes = result, arguments
    return library


def sampled(frame, gain=192):
    """The board's counts in its nth frame since boot."""
    return [count * gain // 192 for count in counting(frame)]


class Board:
    """`send` gets each notification, or the line's bytes, and returns False if it is busy."""

    def __init__(self, send, *, serial=False, card_frames=10**8):
        self._c, self._is_serial, self._boots = _library(), serial, 0
        self._memory = ctypes.create_string_buffer(self._c.board_size())
        self._logger = self._c.board_logger(self._memory)
        self.hardware = _Hardware.from_buffer(self._memory)
        self.hardware.card_frames = card_frames
        self.card = []
        """For each session folder, its run file and then its frames."""

        def outlet(to, address, length):
            data = ctypes.string_at(address, length)
            if to == RUN_FILE:
                self.card.append([])
            if to < RUN_FILE:
                return send(to, data) is not False
            self.card[-1].append(data)
            return True

        self._outlet = _Outlet(outlet)
        self.boot()

    @property
    def mode(self):
        return MODES[self.hardware.mode]

    def boot(self):
        self._boots += 1
        self._paced_to = host_time()
        assert self._c.board_boot(self._memory, self._boots, self._is_serial, self._outlet) == 0

    def call(self, name, *arguments):
        getattr(self._c, f"nbs_{name}")(self._logger, *arguments)

    def connect(self, mtu=247):
        self.call("connected")
        self.call("set_mtu", mtu)

    def receive(self, data):
        if self._is_serial:
            self._c.nbs_serial_receive(self._c.board_serial(self._memory), data, len(data))
        else:
            self.call("receive", data, len(data))

    def sample(self, frames):
        for _ in range(frames):
            self._c.board_sample(self._memory)

    def wait(self, ms):
        self.hardware.now_ms += ms
        self.call("poll", self.hardware.now_ms)

    def keep_pace(self):
        period_s = 1000 / self.hardware.true_millihertz
        while self._paced_to + period_s <= host_time():
            self._paced_to += period_s
            self.hardware.now_ms = int(self._paced_to * 1000)
            self.sample(1)
        self.call("poll", int(host_time() * 1000) % 2**32)


class BleFirmware(EmulatedLogger):
    """Its radio can lose requests, replies and samples, and deliver a request several times."""

    def __init__(self, address, loop):
        super().__init__(address, 100, True, counting, loop)
        self.characteristics.append(CONTROL_UUID)
        self.reconnects, self.mtu = True, 247
        self.requests_to_lose = self.replies_to_lose = self.packets_to_lose = 0
        self.request_copies = 1
        self.writes, self.lost = [], []
        self.board = Board(self._transmit)

    @classmethod
    def added_to(cls, room, address):
        _library()  # here, where it can skip
        return room.add(lambda loop: cls(address, loop))

    def linked(self):
        self.board.connect(self.mtu)

    def receive(self, request):
        self.writes.append(request)
        if self.requests_to_lose:
            self.requests_to_lose -= 1
            return
        for _ in range(self.request_copies):
            self.board.receive(request)

    def keep_pace(self):
        if not self.link:
            self.board.call("disconnected")
        self.board.call("set_status", self.battery_percent, self.temperature_c)
        self.board.keep_pace()

    def _boot(self):
        self.board.boot()

    def _transmit(self, to, data):
        if to == CONTROL and data[0] < 0x80 and self.replies_to_lose:
            self.replies_to_lose -= 1
        elif to == CONTROL and data[0] >= 0x80 and self.packets_to_lose:
            self.packets_to_lose -= 1
            self.lost.append(data)
        else:
            self._notify(
                {CONTROL: CONTROL_UUID, STATUS: STATUS_UUID, NEURAL: NEURAL_UUID}[to], data
            )


class SerialFirmware(EmulatedPort):
    """`spoil_sent` and `spoil_received` can change the bytes on its line."""

    def __init__(self):
        super().__init__()
        self.spoil_sent = self.spoil_received = lambda data: data
        self.board = Board(lambda _, data: self.write(self.spoil_sent(data)), serial=True)

    def reboot(self):
        with self._lock:
            self.board.boot()

    def _step(self, received):
        self.board.keep_pace()
        if received:
            self.board.receive(self.spoil_received(received))
