"""Reading the entries of `[problem.outputs]` from what a program printed or wrote."""

import codecs
import mmap
import os
import re
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from itertools import islice, pairwise, takewhile
from pathlib import Path
from tempfile import TemporaryFile
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from islands.problems.user.calling.model import PointFailed
from islands.problems.user.programs.numbers import Unreadable, captured, numbers_in
from islands.problems.user.programs.tables.bulk import Bytes
from islands.problems.user.programs.tables.finding import column
from islands.problems.user.programs.tables.lines import line_at

WINDOW = 2**25  # bytes that are searched at once; a match may reach as far again into the next
_WIDE = {codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}
_LONGEST_LINE = 2**23
_Match = tuple[int, re.Match[str]]  # with the byte at which its text begins
_REDUCTIONS: dict[str, Callable[[Any], Any]] = {
    "first": lambda values: values[0],
    "last": lambda values: values[-1],
    "min": np.min,
    "max": np.max,
    "absmax": lambda values: np.abs(values).max(),
    "mean": np.mean,
    "sum": np.sum,
}


class Output(NamedTuple):
    """Where one value is: by `pattern`, in a `column`, or else in a line of numbers."""

    file: str | None = None  # stdout, if None
    pattern: str | None = None
    column: int | str | None = None
    after: str | None = None
    rows: int | None = None
    reduce: str | None = None

    @property
    def length(self) -> int | None:
        """How many numbers it gives, if that does not depend on the file."""
        if self.reduce:
            return 1
        if self.pattern:
            return (self.rows or 1) * (re.compile(self.pattern).groups or 1)
        return self.rows

    def read(self, name: str, folder: Path, stdout: Path) -> Any:
        """A float or an array of them. Raises `PointFailed`."""
        where = self.file or "stdout"
        wanted = f"the pattern '{self.pattern}'" if self.pattern else f"column {self.column!r}"
        try:
            path = folder / self.file if self.file else stdout
            if not path.is_file():
                purpose = f", for {wanted}" if self.pattern or self.column else ""
                raise Unreadable(f"was not written{purpose}")
            with _opened(path) as data:
                values = self.found(data)
        except OSError as error:
            raise unread(f"output {name!r}: cannot read {where}: {error.strerror}") from None
        except Unreadable as fault:
            raise unread(f"output {name!r}: {where} {fault}") from None
        if self.rows not in (None, len(values)):
            reason = f"output {name!r}: {where} has {len(values):,} row(s), and rows = {self.rows}"
            raise PointFailed("error", reason)
        if self.reduce in ("first", "last"):  # a solver may print NaN on its way
            values = values.ravel()[[0 if self.reduce == "first" else -1]]
        if np.isnan(values).any():
            raise PointFailed("nan", f"output {name!r} in {where} is NaN, or overflowed its field")
        if self.reduce:
            with np.errstate(all="ignore"):
                return float(_REDUCTIONS[self.reduce](values.ravel()))
        return values.item() if values.size == 1 and not self.column else values.ravel()

    def found(self, data: Bytes) -> Any:
        """An array with a row for each row, match or number."""
        title = None if self.after is None else _title(data, self.after)
        if self.column:
            return np.frombuffer(column(data, self.column, title))
        if self.pattern is None:
            return np.array(_last_numbers(data) if title is None else _next_numbers(data, title))
        pattern, start = re.compile(self.pattern, re.MULTILINE), title or 0
        if self.rows or self.reduce:
            matches = [captured(it) for _, it in _matches(data, pattern, start)]
        elif title is None:
            matches = [captured(it) for _, it in _last_match(data, pattern)]
        else:
            matches = [captured(it) for _, it in islice(_matches(data, pattern, start), 1)]
        if not matches:
            below = "" if title is None else f" from line {line_at(data, title)} on"
            raise Unreadable(f"has no match of the pattern '{self.pattern}'{below}")
        if len(set(map(len, matches))) > 1:
            raise Unreadable(f"has matches of '{self.pattern}' with more groups and with fewer")
        return np.array(matches)


def _title(data: Bytes, after: str) -> int:
    """The byte at which the last line with a match begins."""
    for start, match in _last_match(data, re.compile(after, re.MULTILINE)):
        text = match.string
        first = match.end() - len(match[0].lstrip() or match[0])  # `^\\s*` takes in empty lines
        return start + len(text[: text.rfind("\n", 0, first) + 1].encode(errors="surrogateescape"))
    literal = re.escape(after) != after and data.find(after.encode(errors="replace")) >= 0
    hint = "; it is a regular expression, so put \\ before brackets, * and +" * literal
    raise Unreadable(f"has no line that matches after = '{after}'{hint}")


def _windows(data: Bytes, start: int) -> list[tuple[int, int]]:
    """Whole lines, so that a file of any size is searched in bounded memory."""
    cuts = [start]
    while cuts[-1] < len(data):
        least = min(cuts[-1] + WINDOW, len(data))
        cuts.append(data.find(b"\n", least, least + WINDOW) + 1 or min(least + WINDOW, len(data)))
    return list(pairwise(cuts))


def _within(data: Bytes, pattern: re.Pattern[str], start: int, end: int) -> Iterator[re.Match[str]]:
    text = data[start:end].decode(errors="surrogateescape")
    length, stop = len(text), data.rfind(b"\n", end, end + WINDOW) + 1
    text += data[end : len(data) if end + WINDOW >= len(data) else stop].decode(errors="replace")
    return takewhile(lambda match: match.start() < length, pattern.finditer(text))


def _matches(data: Bytes, pattern: re.Pattern[str], start: int) -> Iterator[_Match]:
    for window in _windows(data, start):
        yield from ((window[0], match) for match in _within(data, pattern, *window))


def _last_match(data: Bytes, pattern: re.Pattern[str]) -> list[_Match]:
    for window in reversed(_windows(data, 0)):
        if last := deque(_within(data, pattern, *window), 1):
            return [(window[0], last[0])]
    return []


def _last_numbers(data: Bytes) -> list[float]:
    line = last_line(data[-_LONGEST_LINE:].decode(errors="replace").rstrip("\x1a"))
    if (values := numbers_in(line)) is None:
        raise Unreadable(f"ends with {line!r:.80}, and not with numbers")
    return values


def _next_numbers(data: Bytes, title: int) -> list[float]:
    """Those of the first line below the title that has any."""
    for match in re.compile(rb"\n(.*)").finditer(data, title):
        line = match[1].decode(errors="replace")
        if values := numbers_in(line):
            return values
        if any(map(numbers_in, line.split())):
            place = line_at(data, match.start(1))
            raise Unreadable(f"has {line.strip()!r:.60} in line {place}, and not numbers alone")
    raise Unreadable(f"has no numbers after line {line_at(data, title)}")


@contextmanager
def _opened(path: Path) -> Iterator[Bytes]:
    """As UTF-8 with plain line ends. A large file is mapped, not read."""
    with ExitStack() as stack:
        file = stack.enter_context(open(path, "rb"))
        data = _mapped(file)
        if data[:2] in _WIDE or data[:3] == codecs.BOM_UTF8 or data.find(b"\r") >= 0:
            encoding = "utf-16" if data[:2] in _WIDE else "utf-8-sig"
            errors = "replace" if data[:2] in _WIDE else "surrogateescape"
            data, plain = b"", stack.enter_context(TemporaryFile())
            with open(path, encoding=encoding, errors=errors, newline="\n") as text:
                while piece := text.read(2**20) + text.readline(2**20):
                    piece = piece.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
                    plain.write(piece.encode(errors="surrogateescape"))
            data = _mapped(plain)
        yield data


def _mapped(file: BinaryIO) -> Bytes:
    if file.seek(0, os.SEEK_END) > 2**22:
        return mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    file.seek(0)
    return file.read()


def unread(reason: str) -> PointFailed:
    """A program that ends well and leaves no result is likely to do so at every point."""
    return PointFailed("error", reason, "", "", True)


def last_line(text: str) -> str:
    return text.strip().rpartition("\n")[2].strip()


def tail(path: Path, size: int) -> str:
    """The last `size` bytes of a file, as text with plain line ends."""
    with open(path, "rb") as file:
        mark = file.read(2)
        file.seek(max(0, file.seek(0, os.SEEK_END) - size) // 2 * 2)
        text = file.read(size + 1).decode(_WIDE.get(mark, "utf-8"), errors="replace")
    return re.sub(r"\r+\n?", "\n", text.lstrip("\ufeff").rstrip("\x1a"))
