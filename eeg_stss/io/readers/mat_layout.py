"""Check the nesting of a MAT file of version 5 to 7, since a damaged one can crash SciPy's reader."""

import math
import mmap
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path

_MATRIX, _COMPRESSED = 14, 15
_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, _MATRIX, _COMPRESSED, 16, 17, 18}
_CELL, _STRUCT, _OBJECT, _CHAR, _SPARSE, _LAST_NUMERIC = 1, 2, 3, 4, 5, 15
_COMPLEX = 0x800
_CHUNK = 2**20


def check_layout(path: Path) -> None:
    """Raise a ValueError unless every element lies within its parent, and every checksum holds."""
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        order = {b"\0\1IM": "<", b"\1\0MI": ">"}.get(content[124:128])
        if order is None:  # version 7.3 is HDF5, and version 4 has no structs
            return
        for kind, start, stop in _elements(content, order, 128, len(content)):
            if kind == _COMPRESSED:
                stream = zlib.decompressobj()
                for at in range(start, stop, _CHUNK):
                    stream.decompress(content[at : min(at + _CHUNK, stop)])
            elif kind == _MATRIX:
                _check_matrix(content, order, start, stop)


def _elements(content: mmap.mmap, order: str, at: int, end: int) -> Iterator[tuple[int, int, int]]:
    """Yield the type of each element, and where its data start and stop."""
    while at + 8 <= end:
        kind, size = struct.unpack_from(f"{order}II", content, at)
        small = kind >> 16  # up to four bytes share a word with their tag
        kind, start, size = (kind & 0xFFFF, at + 4, small) if small else (kind, at + 8, size)
        if kind not in _TYPES or small > 4 or start + size > end:
            raise ValueError(f"its element at byte {at:,} is broken")
        yield kind, start, start + size
        at += 8 if small else 8 + size + (0 if kind == _COMPRESSED else -size % 8)


def _check_matrix(content: mmap.mmap, order: str, start: int, stop: int) -> None:
    parts = list(_elements(content, order, start, stop))
    if not parts:
        return
    inner = [(first, last) for kind, first, last in parts if kind == _MATRIX]
    (flags,) = struct.unpack_from(f"{order}I", content, parts[0][1])
    kind, whole = flags & 0xFF, len(parts) >= 3 and all(part[0] != _COMPRESSED for part in parts)
    if whole and kind in (_CELL, _STRUCT, _OBJECT):
        count = math.prod(
            struct.unpack_from(f"{order}{(parts[1][2] - parts[1][1]) // 4}i", content, parts[1][1])
        )
        whole = 0 <= count <= (len(inner) or 10**6)  # a struct array may have no fields
    elif whole and _CHAR <= kind <= _LAST_NUMERIC:
        whole = not inner and len(parts) >= (6 if kind == _SPARSE else 4) + bool(flags & _COMPLEX)
    if not whole:
        raise ValueError(f"its array at byte {start:,} is broken")
    for first, last in inner:
        _check_matrix(content, order, first, last)
