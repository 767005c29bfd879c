"""Reading the entries of `[problem.outputs]` from what a program printed or wrote."""

import codecs
import os
import re
from collections import deque
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from islands.problems.user.calling.model import PointFailed
from islands.problems.user.programs.numbers import Unreadable, column, number

MOST_BYTES = 2**26  # of a table; a pattern or a last line is looked for in as many from the end


class Output(NamedTuple):
    """Where one value is: by `pattern`, in a `column`, or else in the last line."""

    file: str | None = None  # stdout, if None
    pattern: str | None = None
    column: int | str | None = None

    def read(self, name: str, folder: Path, stdout: Path) -> Any:
        """A float or an array of them. Raises `PointFailed`."""
        where = self.file or "stdout"
        wanted = f"the pattern '{self.pattern}'" if self.pattern else f"column {self.column!r}"
        try:
            path = folder / self.file if self.file else stdout
            if not path.is_file():
                purpose = f", for {wanted}" if self.pattern or self.column else ""
                raise Unreadable(f"was not written{purpose}")
            if self.column and path.stat().st_size > MOST_BYTES:
                raise Unreadable(f"is larger than the limit of {MOST_BYTES // 2**20} MiB")
            value = self._found(tail(path, MOST_BYTES))
        except OSError as error:
            raise unread(f"output {name!r}: cannot read {where}: {error.strerror}") from None
        except Unreadable as fault:
            raise unread(f"output {name!r}: {where} {fault}") from None
        if np.isnan(value).any():
            raise PointFailed("nan", f"output {name!r} in {where} is NaN, or overflowed its field")
        return value

    def _found(self, text: str) -> Any:
        if self.column:
            return np.array(column(text, self.column))
        if self.pattern is None:
            values = numbers_in(line := last_line(text))
            if values is None:
                raise Unreadable(f"ends with {line!r:.80}, and not with numbers")
        else:
            last = deque(re.finditer(self.pattern, text, re.MULTILINE), 1)
            if not last:
                raise Unreadable(f"has no match of the pattern '{self.pattern}'")
            groups = [it for it in last[0].groups() or [last[0][0]] if it is not None]
            values = [self._matched(group) for group in groups or [""]]
        return values[0] if len(values) == 1 else np.array(values)

    def _matched(self, text: str) -> float:
        if (value := number(text.strip().rstrip(",;"))) is None:
            raise Unreadable(f"has {text!r:.40} for the pattern '{self.pattern}', and no number")
        return value


def unread(reason: str) -> PointFailed:
    """A program that ends well and leaves no result is likely to do so at every point."""
    return PointFailed("error", reason, "", "", True)


def numbers_in(line: str) -> list[float] | None:
    found = [number(word) for word in re.split(r"\s*[,;]\s*|\s+", line)]
    values = [value for value in found if value is not None]
    return values if len(values) == len(found) else None


def last_line(text: str) -> str:
    return text.strip().rpartition("\n")[2].strip()


def tail(path: Path, size: int) -> str:
    """The last `size` bytes of a file, as text with plain line ends."""
    with open(path, "rb") as file:
        mark = file.read(2)
        wide = {codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}.get(mark)
        file.seek(max(0, file.seek(0, os.SEEK_END) - size) // 2 * 2)
        text = file.read(size + 1).decode(wide or "utf-8", errors="replace")
    return re.sub(r"\r+\n?", "\n", text.lstrip("\ufeff").rstrip("\x1a"))
