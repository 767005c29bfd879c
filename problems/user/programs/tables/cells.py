"""The numbers in a table's column, unless a cell could be read in two ways."""

import math
import re
from array import array
from contextlib import suppress

from islands.problems.user.programs.numbers import Unreadable, number
from islands.problems.user.programs.tables.bulk import Bytes
from islands.problems.user.programs.tables.extent import Table
from islands.problems.user.programs.tables.headers import is_header
from islands.problems.user.programs.tables.lines import (
    DECIMAL_COMMA,
    SPACES,
)

_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")  # a decimal mark, or thousands
_TOUCHING = re.compile(  # but for a date or an address
    r"(?!\d\d?\.\d\d?\.\d{2,4}$|\d{4}\.\d\d\.\d\d$|(?:\d{1,3}\.){3}\d{1,3}$)"
    r"[-+]?\d*+\.\d++(?:[eEdD][-+]\d++)?\.\d.*|.*\w-\d++\.\d.*"
)
_NOT_PARTED = re.compile(rf"(?:[^,\s]++ ++)*+{DECIMAL_COMMA.pattern}(?: ++[^,\s]++)*+")


def values_of(table: Table, data: Bytes) -> "array[float]":
    found, position, title = array("d"), table.shape.position, table.shape.title
    cells = [cell for row in table.rows for cell in row.cells if "," in cell or "." in cell]
    commas = [cell for cell in cells if DECIMAL_COMMA.fullmatch(cell)]
    decimal = not all(map(_GROUPED.fullmatch, commas)) or (
        bool(commas) and table.shape.model.delimiter == ";" and len(commas) == len(cells)
    )
    _refuse_shifts(table)
    for row in table.rows:
        cell = row.cells[position] if position < len(row.cells) else ""
        found.append(math.nan if row.is_stars else _value(title, cell, row.number, decimal))
        place = row.number + 1
        for piece in row.bulk.column(data, position):
            found += _bulk(title, piece, place, decimal)
            place += len(piece)
    return found


def _value(title: str, cell: str, place: int, decimal: bool) -> float:
    """`decimal` says that the table's commas are known to be decimal marks."""
    if _GROUPED.fullmatch(cell) and ("," in cell) != decimal:
        raise Unreadable(
            f"has {cell!r} in {title}, line {place}, which may be thousands or decimals"
        )
    value = number(cell.replace(",", ".") if DECIMAL_COMMA.fullmatch(cell) else cell)
    if value is None:
        raise Unreadable(f"has {cell!r:.40} in {title}, line {place}")
    return value


def _bulk(title: str, cells: list[bytes], place: int, decimal: bool) -> "array[float]":
    joined = b"\n".join(cells)
    if b"_" not in joined and (b"." if decimal else b",") not in joined:
        plain = joined.translate(bytes.maketrans(b"dD,", b"ee."))
        with suppress(ValueError):
            return array("d", map(float, cells if plain == joined else plain.split(b"\n")))
    texts = (cell.decode(errors="replace").strip().strip('"') for cell in cells)
    return array("d", (_value(title, it, j, decimal) for j, it in enumerate(texts, place)))


def _refuse_shifts(table: Table) -> None:
    """Cells before the column that may count as one, or as two, or as none."""
    rows, model = [row for row in table.rows if not row.is_stars], table.shape.model
    headed = any(it.fits(model) and is_header(it, model) for it in table.heading)
    if table.named or (headed and not (rows and rows[0].spaced and model.delimiter == ",")):
        return
    for row in rows if model.delimiter == SPACES else ():
        for cell in filter(_TOUCHING.fullmatch, row.cells[: table.shape.position]):
            raise Unreadable(f"has numbers that touch, {cell!r:.40}, in line {row.number}")
    if model.delimiter == ",":
        texts = [row.text.strip() for row in rows]
        parted = all(_NOT_PARTED.fullmatch(text) for text in texts)
        if parted and any(re.search(r" |-0,|,0\d|,\d+[eEdD]", text) for text in texts):
            raise Unreadable(
                f"has commas in line {model.number} that may part cells or be decimal marks; "
                "a header would tell"
            )
    if model.delimiter in "\t|":
        for j in range(table.shape.position):
            if not any(any(row.cells[j : j + 1]) for row in rows):
                raise Unreadable(
                    f"has delimiters in line {model.number} that may pad it or hold an empty "
                    "cell; a header would tell"
                )
