"""Rows that are laid out just as the one above them, taken by the megabyte and not one by one."""

import mmap
import re
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

Bytes = bytes | mmap.mmap

CHUNK = 2**20
_VALUE = rb"[-+]?+\.?+\d[\d.%b]*+(?:[eEdD][-+]?+\d++)?+"
_TOUCHING = rb"(?<=\d)(?=-\d*+\.\d)"  # full fields of fixed width
_ASIDE = rb" *+[#%!@/]|[^\w\n]*+(?i:warning|error|note|info|caution)"  # perhaps no row
_FRAMES = b"()|"


class Bulk(NamedTuple):
    start: int = 0
    size: int = 0  # in bytes
    rows: int = 0
    width: int = 0
    mark: bytes | None = None  # between cells; None where all are numbers, amid spaces and frames

    @classmethod
    def after(
        cls,
        data: Bytes,
        start: int,
        text: str,
        delimiter: str,
        cells: Sequence[str],
        numeric: Sequence[bool],
    ) -> "Bulk":
        """Those from `start` on that are like the line `text`, which has these `cells`."""
        mark: bytes | None = delimiter.encode()
        values = re.compile(_VALUE % b",")
        gaps = tuple(gap.translate(None, b" \t") for gap in values.split(text.encode()))
        plain = [it.strip().strip('"') for it in text.split(delimiter.strip(" ") or None)]
        framed = len(gaps) == len(cells) + 1 and not b"".join(gaps).translate(None, _FRAMES)
        if delimiter in " |" and all(numeric) and framed:
            pattern, mark = _numbers(gaps), None
        elif plain == cells:
            pattern = _cells(delimiter.encode(), tuple(numeric))
        else:
            return NO_BULK
        end, rows = start, 0
        while (match := pattern.match(data, end, end + CHUNK)) and match.end() > end:
            end, rows = match.end(), rows + match[0].count(b"\n")
        return cls(start, end - start, rows, len(cells), mark)

    def column(self, data: Bytes, position: int) -> Iterator[list[bytes]]:
        """In pieces."""
        start, end = self.start, self.start + self.size
        while start < end:
            stop = data.find(b"\n", min(start + CHUNK, end - 1)) + 1
            piece, start = data[start : stop - 1], stop
            yield self._split(piece)[position :: self.width]

    def _split(self, piece: bytes) -> list[bytes]:
        if self.mark == b" ":
            return piece.split()
        if self.mark:
            return piece.replace(b"\n", self.mark).split(self.mark)
        # Each minus begins a cell, unless it is that of an exponent.
        piece = piece.translate(bytes.maketrans(b"EdD" + _FRAMES, b"eee   "))
        return piece.replace(b"-", b" -").replace(b"e -", b"e-").split()


NO_BULK = Bulk()


@lru_cache(maxsize=64)
def _numbers(gaps: tuple[bytes, ...]) -> re.Pattern[bytes]:
    """Rows of numbers with these brackets and bars round them."""
    space = rb"[ \t]*+"
    parts = [space + b"".join(re.escape(bytes([it])) + space for it in gap) for gap in gaps]
    for j in range(1, len(gaps) - 1):
        parts[j] = parts[j] if gaps[j] else rb"(?:[ \t]++|%b)" % _TOUCHING
    return re.compile(rb"(?:%b\n)*+" % (_VALUE % b",").join(parts))


@lru_cache(maxsize=64)
def _cells(mark: bytes, numeric: tuple[bool, ...]) -> re.Pattern[bytes]:
    """Rows that a plain `split` cuts rightly."""
    value = _VALUE % (b"" if mark == b"," else b",")
    if mark == b" ":
        cells = [value if it else rb'[^\s",;|#!*]++' for it in numeric]
        row = rb" *+" + rb" ++".join(cells) + rb" *+"
    else:
        other = re.escape(mark) + rb'"\n'
        cells = [rb'(?:"[^%b]*+"|[^%b]*+)' % (other, other)] * len(numeric)
        cells[numeric.index(True)] = rb" *+" + value + rb" *+"
        row = re.escape(mark).join(cells)
    return re.compile(rb"(?:(?!%b)%b\n)*+" % (_ASIDE, row))
