"""A table of points in a file: Arrow, Parquet, or CSV as a spreadsheet saves it."""

import csv
import io
import re
import unicodedata
from collections.abc import Callable, Iterator
from itertools import dropwhile, islice
from pathlib import Path
from typing import Any, NamedTuple

from islands.problems.errors import InputError
from islands.spec import limits
from islands.spec.files.text import UNDECODED, decode, read_bytes

_DELIMITERS = ",;\t| "
_TITLE_LINES = 50
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")  # a thousand, or one and a bit


class Sheet(NamedTuple):
    """Cells by column. `header` is None for a file of bare numbers."""

    header: list[str] | None
    columns: list[list[Any]]
    places: list[str]  # how a message names each row
    delimiter: str = ""


def read_sheet(path: Path, matches: Callable[[list[str]], int]) -> Sheet:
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
    places = [f"row {row}" for row in range(1, table.num_rows + 1)]
    return Sheet(table.column_names, [column.to_pylist() for column in table.columns], places)


def folded(text: str) -> str:
    """What is left of a name without letter case, padding and the form of its accents.

    A legacy code page is read as the Western one, which is safe where a known name must match.
    """
    if UNDECODED.search(text):
        text = text.encode(errors="surrogateescape").decode("cp1252", errors="replace")
    return " ".join(unicodedata.normalize("NFC", text).casefold().split())


def decimal_mark(cells: Iterator[Any], delimiter: str) -> str | None:
    """The decimal mark that the numbers among `cells` show, or None if they leave it open."""
    marks = set()
    for cell in cells:
        if isinstance(cell, str) and not _GROUPED.fullmatch(cell):
            last = re.fullmatch(r"[-+\u2212]?[\d.,\s']*([.,])\d*(?:[eE][-+]?\d+)?", cell)
            if last and cell.count(last[1]) == 1:
                marks.add(last[1])
    if len(marks) == 1:
        return marks.pop()
    return None if marks or delimiter in (";", "\t") else "."


def readings(cell: str, mark: str | None) -> list[float]:
    """The numbers that `cell` may mean: none, one, or two for the likes of 1,234."""
    cell = re.sub(r"(?<=\d)[\s'’](?=\d{3}(?!\d))", "", cell.replace("\u2212", "-").lstrip("'"))
    found = []
    for point in mark or ".,":
        group = re.escape("," if point == "." else ".")
        whole = rf"(?:[0-9]*|[1-9][0-9]{{0,2}}(?:{group}[0-9]{{3}})+)"
        if re.fullmatch(rf"[-+]?{whole}(?:{re.escape(point)}[0-9]*)?(?:[eE][-+]?[0-9]+)?", cell):
            try:
                found.append(float(re.sub(group, "", cell).replace(",", ".")))
            except ValueError:
                continue
    return sorted(set(found), key=abs)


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


def _delimited(text: str, path: Path, matches: Callable[[list[str]], int]) -> Sheet:
    best = (0, 0, "", 0)  # names matched, cells, delimiter, line
    for delimiter in _DELIMITERS:
        for line, cells in islice(_rows(text, delimiter), _TITLE_LINES):
            found = matches(cells)
            if found and (found, len(cells)) > best[:2]:
                best = (found, len(cells), delimiter, line)
    _, _, delimiter, start = best
    header = None
    if best[1] == 1:
        delimiter = ";"  # in a lone column, a comma is a decimal one
    delimiter = delimiter or next((mark for mark in ";\t|," if mark in text), " ")
    _check_cells(text.count("\n") + text.count(delimiter) * (delimiter != " "), path)
    rows = [(line, cells) for line, cells in _rows(text, delimiter) if line >= start]
    if not start and rows and len(rows[-1][1]) > 1:  # titles above bare numbers
        rows = list(dropwhile(lambda row: len(row[1]) == 1 and not readings(row[1][0], None), rows))
    if rows and (start or not all(readings(cell, None) for cell in rows[0][1] if cell)):
        header = rows.pop(0)[1]
        rows = [(line, cells) for line, cells in rows if cells != header]
    width = len(header or (rows[0][1] if rows else ()))
    _check_cells(width * len(rows), path)
    for line, cells in rows:
        if len(cells) > width and (start or not header):
            hint = "; with decimal commas, separate by semicolons" * (delimiter == ",")
            raise InputError(f"{path}, line {line}: {len(cells)} cells for {width} columns{hint}")
        cells += [""] * (width - len(cells))
    columns = [[cells[column] for _, cells in rows] for column in range(width)]
    return Sheet(header, columns, [f"line {line}" for line, _ in rows], delimiter)


def _rows(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Each row that holds something, with its line."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        for row in reader:
            cells = [cell.strip() for cell in row]
            while cells and not cells[-1]:
                cells.pop()
            numbering = len(cells) > 1 and cells[0] == "#"  # the title of a column, no comment
            if numbering or (cells and not re.match(r"#( |$)", row[0])):
                yield reader.line_num, cells
    except csv.Error:
        if delimiter in text:  # else a wide line was one huge cell, under the wrong delimiter
            raise
