"""Damages valid samples, the same way for the same seed."""

import io
import json
import re
import struct
import zipfile

_WORD = re.compile(rb'"[^"\n]*"|[-+\w.:]+')
_NUMBER = re.compile(rb"-?\d+(\.\d+)?")
_NUMBERS = [
    *b"0 -1 1 0.0 1e-9 1e-320 1e18 1e308 -1e308 1e999 nan inf 255 65536 99999999".split(),
    *(str(n).encode() for n in (2**31, 2**32, 2**63, 10**30, 10**400)),
    b"9" * 5000,
]
_WORDS = [
    *(b"", b'""', b'"', b"\0", b"\xff", b"\n", b",", b"../x", b"x" * 5000, b"[" * 5000, b"true"),
    *(b"0001-01-01T00:00:00+23:59", b"9999-12-31T23:59:59-23:59", b"99:99:99", b'"\\ud800"'),
    *("\N{SUPERSCRIPT TWO}".encode(), "\N{ARABIC-INDIC DIGIT THREE}".encode()),
]
_FIELDS = [
    *(fill * size for fill in (b"\0", b"\xff") for size in (1, 2, 4, 8)),
    *(struct.pack(f"{order}i", n) for order in "<>" for n in (1, 2**31 - 1, -(2**31), 2**24)),
    *(struct.pack("<f", x) for x in (float("nan"), float("inf"), 1e-38, 1e38)),
]
_VALUES = [
    *(None, True, 0, -1, 1, 2**31, 2**63 - 1, -(2**63), 0.5, 1e-300, 1e308),
    *(float("nan"), float("inf"), "", "x", "../x", "\0", "x" * 5000, "object", "complex64"),
    *("0001-01-01T00:00:00+23:59", "9999-12-31T23:59:59-23:59", "2026-03-01T00:00:00"),
    *([], [[]], [None], [0, 0], [2**40], {}, {"x": {}}),
]


def damaged(content, chance):
    for _ in range(chance.choice([1, 1, 1, 2, 4])):
        start, stop, new = _edit(content, chance)
        content = content[:start] + new + content[stop:]
    return content


def _edit(content, chance):
    # Headers come first, and hold most of what steers a parser.
    at = chance.randrange(min(len(content), chance.choice([64, 512, 4096, 2**30])) + 1)
    span, kind = chance.choice([1, 2, 7, 40, 500]), chance.randrange(10)
    if kind < 4 and (found := (_NUMBER if kind else _WORD).search(content, at)):
        new = chance.choice(_NUMBERS if kind else _WORDS)
        if kind == 1:  # for fields of a fixed width
            return found.start(), found.start() + len(new[:8]), new[:8]
        return *found.span(), new
    field = chance.choice(_FIELDS)
    return chance.choice(
        [
            (at, at + len(field), field),
            (at & ~3, (at & ~3) + len(field), field),
            (at, at + 1, chance.randbytes(1)),
            (at, at, chance.randbytes(span)),
            (at, at + span, b""),
            (at, at, content[at : at + span] * chance.choice([1, 50])),
            (at, len(content), b""),
        ]
    )


def _places(value, path=()):
    yield path
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(len(value)):
            yield from _places(value[key], (*path, key))


def _changed(value, path, chance):
    if not path:
        is_bytes = isinstance(value, bytes) and chance.random() < 0.7
        return damaged(value, chance) if is_bytes else chance.choice(_VALUES)
    value, key = value.copy(), path[0]
    if len(path) == 1 and chance.random() < 0.2:
        del value[key]
    else:
        value[key] = _changed(value[key], path[1:], chance)
    return value


def reshaped(tree, chance):
    """With one part missing or wrong, which damage to its bytes would seldom leave readable."""
    return _changed(tree, chance.choice(list(_places(tree))), chance)


def damaged_json(content, chance):
    if chance.random() < 0.25:
        return damaged(content, chance)
    return json.dumps(reshaped(json.loads(content), chance)).encode()


def damaged_zip(content, chance):
    """Mostly in one member, with a checksum that fits."""
    if chance.random() < 0.25:
        return damaged(content[::-1], chance)[::-1]  # its list of contents comes last
    with (
        zipfile.ZipFile(io.BytesIO(content)) as old,
        zipfile.ZipFile(out := io.BytesIO(), "w") as new,
    ):
        names = old.namelist()
        chosen = chance.choice(names + [n for n in names if "/sheet" in n or n == "zarr.json"] * 5)
        for name in names:
            damage = damaged_json if name.endswith(".json") else damaged
            new.writestr(name, damage(old.read(name), chance) if name == chosen else old.read(name))
    return out.getvalue()
