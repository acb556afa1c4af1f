"""Reads and writes TIFF's image file directories, which are also what a block of EXIF consists of.

Pillow and tifffile each guess a text's encoding in their own way. Pillow also gives up a directory at one broken entry,
and cannot write UTF-8 as the text of most tags.
"""

from __future__ import annotations

import struct
from collections.abc import Container, Iterator, Mapping
from contextlib import suppress
from fractions import Fraction
from typing import BinaryIO

from PIL.ExifTags import IFD

_BYTES = (1, 2, 7, 129)  # the last is the UTF-8 of EXIF 3
_NUMBERS = {3: "H", 4: "I", 5: "II", 8: "h", 9: "i", 10: "ii", 11: "f", 12: "d", 13: "I", 16: "Q", 18: "Q"}
_ORDERS = {b"II": "<", b"MM": ">"}
_BIG_TIFF = 43
_MOST_ENTRIES, _MOST_BYTES = 1000, 1 << 20
_BROKEN = (struct.error, KeyError, ValueError, OverflowError, OSError, ZeroDivisionError)

Value = bytes | float


def read_directory(file: BinaryIO, wanted: Container[int], start: int = 0, at: int | None = None) -> dict[int, Value]:
    """The directory `at` an offset, or the first, and its EXIF directory. The TIFF header lies at `start`.

    A tag gives its bytes or its first number. Whatever is broken is left out.
    """
    found: dict[int, Value] = {}
    with suppress(*_BROKEN):
        reader = _DirectoryReader(file, start, wanted)
        found.update(reader.tags(reader.first if at is None else at))
        if isinstance(nested := found.pop(IFD.Exif), int):
            found.update(reader.tags(nested))
    found.pop(IFD.Exif, None)
    return found


def packed_directory(tags: Mapping[int, str | bytes | float], at: int) -> bytes:
    """Little-endian, and followed by its longer values, for this even offset."""
    table, values, values_at = struct.pack("<H", len(tags)), b"", at + 2 + 12 * len(tags) + 4
    for tag in sorted(tags):
        kind, count, field = _packed(tag, tags[tag])
        if len(field) > 4:
            values, field = values + field + bytes(len(field) % 2), struct.pack("<I", values_at + len(values))
        table += struct.pack("<HHI4s", tag, kind, count, field)
    return table + bytes(4) + values


def _packed(tag: int, value: str | bytes | float) -> tuple[int, int, bytes]:
    """The type, the count and the bytes. Text is UTF-8 under the type ASCII, which is what readers expect."""
    if isinstance(value, str):
        return 2, len(text := value.encode() + b"\0"), text
    if isinstance(value, bytes):
        return 7, len(value), value
    if isinstance(value, int):
        return 4 if tag == IFD.Exif else 3, 1, struct.pack("<I", value)
    return 5, 1, struct.pack("<II", *Fraction(value).limit_denominator(int(4e9 / (value + 4000))).as_integer_ratio())


class _DirectoryReader:
    def __init__(self, file: BinaryIO, start: int, wanted: Container[int]) -> None:
        self._file, self._start, self._wanted = file, start, wanted
        self._order = _ORDERS[self._read(0, 2)]
        is_big = self._unpack("H", self._read(2, 2))[0] == _BIG_TIFF  # raw formats have numbers of their own here
        self._count, self._offset, self._width = ("Q", "Q", 8) if is_big else ("H", "I", 4)
        self.first = self._unpack(self._offset, self._read(self._width, self._width))[0]

    def tags(self, at: int) -> Iterator[tuple[int, Value]]:
        (count,), size = self._unpack(self._count, self._read(at, 8)), 4 + 2 * self._width
        table = self._read(at + struct.calcsize(self._count), min(count, _MOST_ENTRIES) * size)
        left = {}  # of entries that repeat a tag, only one is read
        for place in range(0, len(table) - size + 1, size):
            tag, kind, length = self._unpack(f"HH{self._offset}", table[place : place + size])
            if length and (tag in self._wanted or tag == IFD.Exif):
                left[tag] = kind, length, table[place + size - self._width : place + size]
        for tag, entry in left.items():
            with suppress(*_BROKEN):
                yield tag, self._value(*entry)

    def _value(self, kind: int, count: int, field: bytes) -> Value:
        size = count if kind in _BYTES else count * struct.calcsize("<" + _NUMBERS[kind])
        if size > _MOST_BYTES:
            raise ValueError
        content = field[:size] if size <= self._width else self._read(self._unpack(self._offset, field)[0], size)
        if len(content) < size:
            raise ValueError
        if kind in _BYTES:
            return content
        number, *divisor = self._unpack(_NUMBERS[kind], content)
        return number / divisor[0] if divisor else number

    def _read(self, at: int, length: int) -> bytes:
        self._file.seek(self._start + at)
        return self._file.read(length)

    def _unpack(self, layout: str, content: bytes) -> tuple[int, ...]:
        return struct.unpack_from(self._order + layout, content)
