"""The lines of a program's output, cut into cells. A line keeps the delimiter of the one above."""

import csv
import re
from dataclasses import dataclass
from functools import cached_property

from islands.problems.user.programs.numbers import Unreadable, number
from islands.problems.user.programs.tables.bulk import CHUNK, NO_BULK, Bulk, Bytes

SPACES = " "
NUMBER, WORD, MISSING = "n", "w", "-"  # the kinds of cell
MOST_LINES = 10**6  # that are looked at one by one; the rows of a plain table are not
DECIMAL_COMMA = re.compile(r"[-+]?\d+,\d+(?:[eEdD][-+]?\d+)?")

_COMMENT = re.compile(r"\s*(?!#(?:N/A|[A-Z/0]+[!?]))(?:[#%!@]+|//)")  # not a spreadsheet's errors
_REMARK = re.compile(r"((?:^|[\s,;|])[-+]?[\d.]++(?:[eEdD][-+]?\d++)?)\s++[#!].*")
_RULE = re.compile(r"(?=.*(?:[-=_~─═]{3}|-[|+]))[-=_~+|:\s\u2500-\u257f]+")
_NOTICE = re.compile(r"\W*+(?:(?:error|note|info|caution) ?[:!]|warning[ :!]).*?[a-z]{3}", re.I)
_MISSING = re.compile(r"|-{1,2}|\?|\.|#?n/?a|<na>|null|none|missing|failed|#[a-z/0]+[!?]", re.I)
_VECTOR = re.compile(r"\(++(?=[^()]*\d[ ,])([^()]*+)\)++")
_FUSED = re.compile(r"(?<=\d)(?=-\d*+\.\d|\*\*)|(?<=\*\*)(?=[-\d])")  # full fields of fixed width
_NUMERALS = re.compile(r"[-+.,()\seEdD\d*]*")
_DIGITS = re.compile(r"[-+(]?\.?\d[-+\d.,'’\seEdD)]*")  # meant as a number, if none that we read
_SEVERAL = re.compile(r"[-+.,\deEdD]++(?:[\s;|]++[-+.,\deEdD]++)++")
_QUOTED = re.compile(r'"[^"]*"')
_STREAK = 16  # rows alike, after which the rest are taken in bulk


@dataclass(eq=False)
class Line:
    number: int
    text: str
    delimiter: str
    cells: list[str]
    comment: bool = False
    spaced: bool = False  # is there an empty line above it?
    bulk: Bulk = NO_BULK  # the further rows like it, which follow at once

    @cached_property
    def kinds(self) -> str:
        return "".join(map(_kind, self.cells))

    @cached_property
    def filled(self) -> int:
        """Its width, without the empty cells at its end."""
        return max((j + 1 for j, cell in enumerate(self.cells) if cell), default=0)

    @property
    def family(self) -> str:
        return SPACES if self.delimiter == "\t" else self.delimiter

    @property
    def is_stars(self) -> bool:
        return len(self.cells) == 1 and not self.cells[0].strip("*")

    @property
    def has_numbers(self) -> bool:
        return NUMBER in self.kinds and not self.comment and not self.is_stars

    @property
    def is_numbers(self) -> bool:
        return self.has_numbers and WORD not in self.kinds

    @property
    def is_data(self) -> bool:
        """Mostly numbers, and so a row of some table rather than a message."""
        lead = self.kinds.count(NUMBER) - self.kinds.count(WORD)
        return self.has_numbers and lead >= (self.kinds[0] == WORD)

    def has_number(self, position: int) -> bool:
        return self.has_numbers and self.kinds[position : position + 1] == NUMBER

    def spans(self, width: int) -> bool:
        return self.filled <= width <= len(self.cells)

    def fits(self, row: "Line") -> bool:
        return self.family == row.family and self.spans(max(self.filled, row.filled)) and (
            row.spans(max(self.filled, row.filled))
        )  # fmt: skip


def lines_of(data: Bytes, start: int = 0) -> list[Line]:
    """From the byte `start` on, without empty lines, rules and warnings."""
    lines: list[Line] = []
    place, spaced, streak = line_at(data, start) - 1, False, 0
    above: Line | None = None
    while start < len(data):
        end = data.find(b"\n", start) + 1 or len(data)
        text = data[start:end].decode(errors="replace").strip("\n\f")
        start, place = end, place + 1
        if not text.strip(" \t\f,;\x1a"):
            spaced = True
        elif not (_RULE.fullmatch(text) or _NOTICE.match(text)):
            line = cut(place, text, above)
            line.spaced, spaced = spaced, False
            lines.append(line)
            streak = streak + 1 if above and line.has_numbers and line.fits(above) else 0
            above = above if line.comment and above and not above.comment else line
            if streak >= _STREAK:
                numeric = [kind == NUMBER for kind in line.kinds]
                line.bulk = Bulk.after(data, end, line.text, line.delimiter, line.cells, numeric)
                start, place = end + line.bulk.size, place + line.bulk.rows
            if len(lines) > MOST_LINES:
                raise Unreadable(f"has over {MOST_LINES:,} lines that are no plain rows; use after")
    return lines


def line_at(data: Bytes, offset: int) -> int:
    starts = range(0, offset, CHUNK)
    return 1 + sum(data[it : min(it + CHUNK, offset)].count(b"\n") for it in starts)


def cut(place: int, text: str, above: Line | None = None) -> Line:
    comment = _COMMENT.match(text)
    body = text[comment.end() :].lstrip(" ") if comment else text
    if not comment and ("#" in body or "!" in body):
        body = _REMARK.sub(r"\1", body)
    if "(" in body and _NUMERALS.fullmatch(body):
        body = _VECTOR.sub(r" \1 ", body)
    bare = _QUOTED.sub("q", body) if '"' in body else body
    marks = [mark for mark in ";|\t" if mark in bare]
    marks += [","] * ("," in re.sub(r"\([^()]*\)", "", bare))
    if "|" in marks and _is_framed(body, above):
        body = body.strip(" ").removeprefix("|").removesuffix("|")
    try:
        ways = [Line(place, text, it, _cells(body, it), bool(comment)) for it in [*marks, SPACES]]
    except csv.Error as error:
        raise Unreadable(f"is no table, in line {place}: {error}") from None
    return ways[0] if len(ways) == 1 else _settled(ways, above)


def _is_framed(text: str, above: Line | None) -> bool:
    """Is its first bar a frame, rather than the end of an empty cell?"""
    if above and above.delimiter == "|" and above.text.count("|") == text.count("|"):
        return len(above.cells) <= text.count("|")
    bare = text.strip(" ")
    closed = bare[0] == "|" == bare[-1] and (text[0] == "|" or not re.search(r"\| *-?\d", text))
    return closed or text.startswith("| ")


def _settled(ways: list[Line], above: Line | None) -> Line:
    """Of the ways to cut a line, the first that leaves no two numbers in one cell."""
    tabs = next((it for it in ways if it.delimiter == "\t"), None)
    if tabs and above and above.delimiter == "\t" and tabs.fits(above):
        return tabs
    if tabs and tabs.filled == 1 and not tabs.cells[1:-1] and len(ways) > 2:
        ways.remove(tabs)  # a tab at the end of a line with another delimiter
    whole = [it for it in ways[:-1] if not any(map(_is_several, it.cells))]
    decimals = ways[0].delimiter == "," and decimal_commas(ways[-1]) > 1
    if decimals or (not whole and ways[0].delimiter not in ";|"):
        whole = ways[-1:]
    own = (whole or ways)[0]
    if own is tabs and "" in own.cells[: own.filled]:
        # Tabs also pad. They do in a header, and where only then the line fits the one above.
        padded = Line(own.number, own.text, "\t", [it for it in own.cells if it], own.comment)
        header = NUMBER not in own.kinds and "" in own.cells[1 : own.filled]
        if header or (above and above.delimiter == "\t" and padded.fits(above)):
            return padded
    if above and above.filled > 1 and not own.fits(above):
        for way in ways:
            if way.fits(above) and _may_follow(way, own, above):
                return way
    return own


def _may_follow(way: Line, own: Line, above: Line) -> bool:
    """May the line above, which may be a mere title, overrule a line's `own` delimiter?"""
    if way.delimiter == SPACES:
        return own.delimiter == "," and decimal_commas(way) > 0
    return not any(map(_is_several, way.cells)) and (above.has_numbers or NUMBER not in own.kinds)


def decimal_commas(line: Line) -> int:
    """How many it has: none, unless all of its commas could be such."""
    with_commas = [word for word in line.text.split() if "," in word]
    return len(with_commas) * all(map(DECIMAL_COMMA.fullmatch, with_commas))


def _is_several(cell: str) -> bool:
    if not _SEVERAL.fullmatch(cell):
        return False
    return all(number(it.replace(",", ".")) is not None for it in re.split(r"[\s;|]+", cell))


def _cells(text: str, delimiter: str) -> list[str]:
    if delimiter == SPACES:
        words = re.findall(r'"[^"]*"|\S+', text)
        cells = [part for word in words for part in _unfused(word)]
    else:
        cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True), [])
    return [cell.strip().strip("\"',").strip() for cell in cells] or [""]


def _unfused(word: str) -> list[str]:
    fused = ("-" in word[1:] or "*" in word) and _NUMERALS.fullmatch(word)
    return [part for part in _FUSED.split(word) if part] if fused else [word]


def _kind(cell: str) -> str:
    if _DIGITS.fullmatch(cell) or number(cell) is not None:
        return NUMBER
    return MISSING if _MISSING.fullmatch(cell) else WORD
