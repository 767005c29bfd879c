"""A table of points in a file: Arrow, Parquet, or text from a spreadsheet, pandas or NumPy."""

import csv
import io
import re
from collections.abc import Callable, Iterator, Sequence
from itertools import chain, dropwhile, islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from islands.problems.errors import InputError
from islands.spec import limits
from islands.spec.files.numbers import readings
from islands.spec.files.text import decode, read_bytes
from islands.spec.files.units import are_units, is_unit

Matches = Callable[[list[str]], float]
"""The share of the variables that a row of cells names."""

_DELIMITERS = ",;\t| "
_TITLE_LINES = 50
_HEAD = re.compile(r"(?:(?![-+\d \t.,;|eE]{10000}).*\n?){0,1000}")  # where a header may be
_COMMENT = re.compile(r"#( |$)")
_WORDS_OF_A_NAME = 8
_VALUES = {"value", "values", "start", "initial", "guess"}  # words in the title of a column
_NO_VALUES = {"low", "lower", "min", "minimum", "high", "upper", "max", "maximum", "unit", "units"}
_DECIMAL_COMMAS = "; with decimal commas, separate by semicolons"


class Sheet(NamedTuple):
    """Cells by column. `header` is None for a file of bare numbers."""

    header: list[str] | None
    columns: list[Sequence[Any]]
    rows: Sequence[int]  # the number by which a message names each
    unit: str = "line"  # of those numbers
    delimiter: str = ""  # only a text file has one


class _Header(NamedTuple):
    titles: list[str]
    line: int
    delimiter: str  # of the rows below it


def read_sheet(path: Path, matches: Matches) -> Sheet:
    """The table in `path`. Its header is the row in which `matches` finds the most names."""
    data = read_bytes(path, limits.TABLE_BYTES)
    if data.startswith((b"ARROW1", b"PAR1", b"\xff\xff\xff\xff")):
        return _binary(data, path)
    text = decode(data, path)
    try:
        return _delimited(text, path, matches)
    except csv.Error as error:
        raise InputError(f"{path} is no readable CSV file: {error}") from None


def from_arrow(table: Any) -> Sheet:
    table = table.flatten()  # `params` becomes a column for each variable
    columns = [column.to_pylist() for column in table.columns]
    return Sheet(table.column_names, columns, range(1, table.num_rows + 1), "row")


def _binary(data: bytes, path: Path) -> Sheet:
    import pyarrow as pa

    try:
        if data.startswith(b"PAR1"):
            from pyarrow import parquet

            file = parquet.ParquetFile(pa.BufferReader(data))
            groups = map(file.metadata.row_group, range(file.num_row_groups))
            _check_cells(
                sum(g.column(i).num_values for g in groups for i in range(g.num_columns)), path
            )
            table = file.read()
        else:
            opened = pa.ipc.open_file if data.startswith(b"ARROW1") else pa.ipc.open_stream
            table = opened(pa.BufferReader(data)).read_all()
            _check_cells(max(table.nbytes // 8, table.num_rows * table.num_columns), path)
        return from_arrow(table)
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{path} is no readable Arrow or Parquet file: {error}") from None


def _check_cells(cells: int, path: Path) -> None:
    if cells > limits.CELLS:
        raise InputError(f"{path} holds {cells:,} values, more than the limit of {limits.CELLS:,}")


def _delimited(text: str, path: Path, matches: Matches) -> Sheet:
    head = _HEAD.match(text)[0]  # type: ignore[index]
    named = _header_of_its_own_form(head, text, matches) or _header(head, matches)
    if named and (turned := _down_the_page(text, named, path, matches)):
        return turned
    header, start, delimiter = named or (None, 0, _delimiter(text))
    _check_cells(_count(text, delimiter), path)
    rows: Iterator[tuple[int, list[str]]] = (it for it in _rows(text, delimiter) if it[0] > start)
    if header is None:
        top = list(islice(rows, 1000))
        if top and len(top[-1][1]) > 1:  # titles above bare numbers
            top = list(dropwhile(lambda it: len(it[1]) == 1 and not readings(it[1][0], None), top))
        if top and not all(_is_number(cell) for cell in top[0][1]):
            header = top.pop(0)[1]
        width, rows = len(header or (top[0][1] if top else ())), chain(top, rows)
    else:
        width = len(header)
    lines, flat, widest = [], [], 0
    for line, cells in rows:
        if cells == header:
            continue
        if len(cells) > width and (named or not header):
            hint = _DECIMAL_COMMAS * (delimiter == ",")
            raise InputError(f"{path}, line {line}: {len(cells)} cells for {width} columns{hint}")
        lines.append(line)
        widest = max(widest, len(cells))
        if len(cells) != width:
            _check_cells(width * len(lines), path)
            cells = [*cells, *[""] * width][:width]
        flat += cells
    if named and widest == 1 < width == len(lines):  # as `np.savetxt` writes a single point
        flat, lines = flat[::width], lines[:1]
    return Sheet(header, [flat[j::width] for j in range(width)], lines, "line", delimiter)


def _down_the_page(text: str, found: _Header, path: Path, matches: Matches) -> Sheet | None:
    """A table with the names in one column, and the values beside them."""
    if {"f", "violation"} <= set(found.titles):  # a run's own, whatever its cells spell
        return None
    delimiter = found.delimiter
    complete = matches(found.titles) == 1
    if complete and not any(readings(it, None) and not matches([it]) for it in found.titles):
        return None
    _check_cells(_count(text, delimiter), path)
    rows = [(line, _titles(cells, delimiter, matches)) for line, cells in _rows(text, delimiter)]
    named = [k for k, title in enumerate(found.titles) if matches([title])]
    place = max(named, key=lambda k: matches([_cell(cells, k) for _, cells in rows]))
    if complete and any(readings(_cell(it, place), None) for line, it in rows if line > found.line):
        return None
    rows = [(line, cells) for line, cells in rows if len(cells) > max(place, 1)]
    share = matches([cells[place] for _, cells in rows])
    if share < 1 and share <= matches(found.titles):
        return None
    own = [(line, cells) for line, cells in rows if matches([cells[place]])]
    above = [it for line, it in rows if line < own[0][0]]
    # Titles are words, or else the 0, 1, 2 that pandas puts beside an empty corner.
    above = [it for it in above if not it[place] or all(is_unit(cell) for cell in it if cell)]
    titles = max(reversed(above), key=len, default=[])
    places = _places_of_values([cells for _, cells in own], place, titles, delimiter)
    if not places:
        raise InputError(
            f"{path}, line {own[0][0]}: cannot tell which column holds the values; "
            f"put the title value above it{_DECIMAL_COMMAS * (delimiter == ',')}"
        )
    kept = [cells for _, cells in rows if cells != titles]
    columns: list[Sequence[Any]] = [[_cell(cells, k) for k in places] for cells in kept]
    return Sheet([it[place] for it in kept], columns, [k + 1 for k in places], "column", delimiter)


def _places_of_values(
    rows: list[list[str]], names: int, titles: list[str], delimiter: str
) -> list[int]:
    """The column so titled, or the only one of numbers, or several such as run 1 and run 2."""
    width = max(map(len, rows))
    if titles and width > len(titles) and delimiter == ",":
        return []
    words = {k: frozenset(re.findall(r"[a-z]+", _cell(titles, k).lower())) for k in range(width)}
    places = [k for k in words if k != names and not words[k] & _NO_VALUES]
    places = [k for k in places if words[k] & _VALUES] or [k for k in places if k > names]
    places = [k for k in places if not are_units([_cell(it, k) for it in rows])] or places
    alike = len({words[k] for k in places}) == 1 and all(_cell(titles, k) for k in places)
    return places if len(places) == 1 or alike else []


def _cell(cells: list[str], place: int) -> str:
    return cells[place] if place < len(cells) else ""


def _header(head: str, matches: Matches) -> _Header | None:
    best, found = (0.0, False, 0), None
    for delimiter in _DELIMITERS:
        for line, cells in islice(_rows(head, delimiter, matches), _TITLE_LINES):
            titles = _titles(cells, delimiter, matches)
            # Spaces come last, since they also stand in titles, and before units.
            if (merit := (matches(titles), delimiter != " ", len(titles))) > best and merit[0]:
                # In a lone column, a comma is a decimal one.
                best, found = merit, _Header(titles, line, delimiter if titles[1:] else ";")
    return found


def _header_of_its_own_form(head: str, text: str, matches: Matches) -> _Header | None:
    """As from `np.savetxt`: behind a #, or with other delimiters than the numbers below it."""
    lines = text.split("\n", 2 * _TITLE_LINES)[: 2 * _TITLE_LINES]
    for number, line in reversed(list(enumerate(lines[: head.count("\n")], 1))):
        below = next((it for it in lines[number:] if it.strip() and it[0] != "#"), "")
        delimiter = _delimiter(below)
        if line[:1] != "#" and (delimiter != " " or not re.search(r"\d +[-+]?\d+\.\d+e", below)):
            continue
        _, row = next(_rows(below, delimiter), (0, []))
        bare = re.sub(r"^#+\s*(?:\w+:\s)?", "", line)
        for mark in _DELIMITERS:
            for _, cells in _rows(bare, mark):
                titles = _titles(cells, mark, matches)
                if len(row) in (1, len(titles)) and matches(titles) >= 1 > matches(row):
                    return _Header(titles, number, delimiter)
    return None


def _titles(cells: list[str], delimiter: str, matches: Matches) -> list[str]:
    """Where spaces separate the titles, words that together name a variable are one."""
    words, titles = list(cells), []
    if delimiter != " " or len(words) > 200:
        return words
    while words:
        lengths = range(min(len(words), _WORDS_OF_A_NAME), 1, -1)
        length = next((n for n in lengths if matches([" ".join(words[:n])])), 1)
        titles.append(" ".join(words[:length]))
        del words[:length]
    return titles


def _delimiter(text: str) -> str:
    """Of bare numbers. Comments and titles have no say."""
    numbers = re.search(r"^[ \t\"]*[-+.]?\d(?s:.*)", text, re.M)
    body = re.sub(r"(?m)^#.*", "", numbers[0] if numbers else text)
    marks = chain(filter(body.__contains__, ";\t|,"), " ")
    return next(marks)


def _is_number(cell: str) -> bool:
    return not cell.strip() or bool(readings(cell, None))


def _count(text: str, delimiter: str) -> int:
    """About how many cells there are, without parsing them."""
    if delimiter != " ":
        return text.count("\n") + text.count(delimiter)
    filled = np.frombuffer(text.encode(errors="replace"), np.uint8) > ord(" ")
    return int(np.count_nonzero(filled[1:] > filled[:-1]) + filled[:1].sum())


def _rows(
    text: str, delimiter: str, matches: Matches | None = None
) -> Iterator[tuple[int, list[str]]]:
    """Each row that holds something, with its line."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            while cells and (not cells[-1] or cells[-1] in "\t\xa0"):
                cells.pop()
            if not cells:
                continue
            if cells[0][:1] == "#" and _COMMENT.match(cells[0]):
                numbering = len(cells) > 1 and cells[0] == "#" and delimiter != " "
                if not (numbering or (matches and matches(cells[:1]))):
                    continue
            yield reader.line_num, cells
    except csv.Error:
        if delimiter in text:  # else a wide line was one huge cell, under the wrong delimiter
            raise
