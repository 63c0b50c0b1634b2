"""Compute the checksums that a layout can name. The CRCs' names are the RevEng catalogue's."""

import operator
import zlib
from binascii import crc_hqx
from collections.abc import Callable
from functools import reduce
from typing import Literal, NamedTuple, TypeAlias

ChecksumType: TypeAlias = Literal[
    "sum8",
    "negated_sum8",
    "xor8",
    "sum16",
    "crc8_smbus",
    "crc8_maxim",
    "crc16_ccitt_false",
    "crc16_xmodem",
    "crc16_kermit",
    "crc16_modbus",
    "crc32",
]

_MIRRORED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


class Algorithm(NamedTuple):
    size: int
    of: Callable[[bytes], int]


def _reflected_crc(polynomial: int, initial: int) -> Callable[[bytes], int]:
    table = list(range(256))
    for _ in range(8):
        table = [entry >> 1 ^ polynomial * (entry & 1) for entry in table]

    def crc(data: bytes) -> int:
        value = initial
        for byte in data:
            value = value >> 8 ^ table[value & 0xFF ^ byte]
        return value

    return crc


_mirrored_smbus = _reflected_crc(0xE0, 0)


def _kermit(data: bytes) -> int:
    """Return the mirror image of XMODEM's CRC, which the standard library computes in C."""
    value = crc_hqx(data.translate(_MIRRORED), 0)
    return _MIRRORED[value & 0xFF] << 8 | _MIRRORED[value >> 8]


ALGORITHMS: dict[ChecksumType, Algorithm] = {
    "sum8": Algorithm(1, lambda data: sum(data) & 0xFF),
    "negated_sum8": Algorithm(1, lambda data: -sum(data) & 0xFF),
    "xor8": Algorithm(1, lambda data: reduce(operator.xor, data, 0)),
    "sum16": Algorithm(2, lambda data: sum(data) & 0xFFFF),
    "crc8_smbus": Algorithm(1, lambda data: _MIRRORED[_mirrored_smbus(data.translate(_MIRRORED))]),
    "crc8_maxim": Algorithm(1, _reflected_crc(0x8C, 0)),
    "crc16_ccitt_false": Algorithm(2, lambda data: crc_hqx(data, 0xFFFF)),
    "crc16_xmodem": Algorithm(2, lambda data: crc_hqx(data, 0)),
    "crc16_kermit": Algorithm(2, _kermit),
    "crc16_modbus": Algorithm(2, _reflected_crc(0xA001, 0xFFFF)),
    "crc32": Algorithm(4, zlib.crc32),
}
