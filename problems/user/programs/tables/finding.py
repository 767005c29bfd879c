"""Which table holds a column: the one with its name, the one after a title, or the only one."""

from array import array
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise, takewhile

from islands.problems.user.programs.numbers import Unreadable
from islands.problems.user.programs.tables.bulk import Bytes
from islands.problems.user.programs.tables.cells import values_of
from islands.problems.user.programs.tables.extent import HEADING, Table, words
from islands.problems.user.programs.tables.headers import is_header, position_in
from islands.problems.user.programs.tables.lines import (
    NUMBER,
    SPACES,
    WORD,
    Line,
    line_at,
    lines_of,
)


def column(data: Bytes, which: int | str, after: int | None = None) -> "array[float]":
    """By position from 1, or by name. `after` is the byte at which the table's title begins."""
    lines, titled = lines_of(data, after or 0), after is not None
    if after is not None and lines and lines[0].number == line_at(data, after):
        lines[0].comment = True  # a title or a header, whatever numbers it has
    if isinstance(which, int):
        tables = [(_first if titled else _only)(lines, which - 1)]
    else:
        tables = _named(lines, which, titled)
    values = array("d")
    for table in tables:
        values += values_of(table, data)
    return values


def _only(lines: list[Line], position: int) -> Table:
    """The one table that has this column. Rows of numbers alone go before rows with words."""
    found = [line for line in lines if line.has_number(position)]
    if not found:
        raise _no_numbers(lines, position)
    sizes: Counter[tuple[str, str]] = Counter()
    for line in found:
        sizes[line.family, line.kinds] += 1 + line.bulk.rows

    def rank(line: Line) -> tuple[bool, int, int]:
        size = sizes[line.family, line.kinds]
        return line.is_numbers and (size > 1 or line.filled > 1), size, line.filled

    seed = max(found, key=rank)
    table = Table(lines, lines.index(seed), position, False)
    plain = not any(row.kinds[0] == WORD for row in table.rows) and seed.is_numbers
    lone = len(table.rows) == 1 and not any(is_header(it, seed) for it in table.above[-1:])
    rivals = [it for it in table.below if it.has_number(position) and it.is_numbers]
    rivals += [it for it in table.below + table.above if table.resembles(it)]
    for part in (table.above, table.below):
        rivals += [
            row
            for line, row in pairwise(part)
            if row.has_number(position)
            and line.fits(row)
            and (line.kinds == row.kinds or (is_header(line, row) and row.is_data))
            and (row.is_numbers or ((lone or not plain) and row.kinds[0] == WORD))
        ]
    if lone:
        rivals += [it for it in found if it is not seed and rank(it)[:2] == rank(seed)[:2]]
    if rivals:
        places = sorted([table.rows[0].number, min(it.number for it in rivals)])
        raise Unreadable(
            f"has more than one table with a column {position + 1}, in lines {places[0]} and "
            f"{places[1]}; pick one by its title with after, or by the column's name"
        )
    return table


def _first(lines: list[Line], position: int) -> Table:
    """The table that follows a title."""
    for i, line in enumerate(lines):
        beside = [it for it in lines[max(0, i - 1) : i + 2] if it is not line and it.fits(line)]
        backed = any(it.kinds == line.kinds or is_header(it, line) for it in beside)
        below = lines[i + 1 : i + 3]
        heads = any(it.is_numbers for it in takewhile(lambda it: not it.spaced, below))
        if line.is_numbers and (backed or not heads or line.fits(below[0])):
            return Table(lines, i, position, True)
        halves = 2 * line.kinds.count(NUMBER) >= line.filled
        if line.has_number(position) and not heads and (backed or halves):
            return Table(lines, i, position, True)
    raise _no_numbers(lines, position)


def _no_numbers(lines: list[Line], position: int) -> Unreadable:
    rows = (f", such as in line {it.number}" for it in reversed(lines) if it.has_numbers)
    return Unreadable(f"has no numbers in column {position + 1}{next(rows, '')}")


def _named(lines: list[Line], name: str, titled: bool) -> list[Table]:
    """Under the last header with this name and its repeats; after a title, under the first."""
    headers = list(_headers(lines, name))
    if not headers:
        for line in (it for it in lines if name in it.cells or name in it.text.split()):
            raise _unfit(line, name)
        raise Unreadable(f"has no column {name!r}")
    if titled:
        top, seed, position = headers[0]
        for line in (it for it in lines[:top] if it.is_numbers and it.filled > 1):
            raise Unreadable(f"has no column {name!r} in the table of line {line.number}")
        title = lines[:1] if top else []
        return [Table(title + lines[top:], seed - top + len(title), position, True, name)]
    last = words(lines[headers[-1][0]])
    headers = [*takewhile(lambda it: words(lines[it[0]]) == last, reversed(headers))][::-1]
    tops = [top for top, _, _ in headers]
    for i in set(range(tops[0], len(lines))).difference(tops):
        if not lines[i].is_data and words(lines[i]) == last and _first_row(lines, i):
            raise _unfit(lines[i], name)
    ends = [*tops[1:], len(lines)]
    return [
        Table(lines[top:end], seed - top, position, False, name)
        for (top, seed, position), end in zip(headers, ends, strict=True)
        if seed < end
    ]


def _headers(lines: list[Line], name: str) -> Iterator[tuple[int, int, int]]:
    """The index of each header that has `name`, that of its first row, and the name's position."""
    wanted = name.strip().casefold()
    for i, line in enumerate(lines):
        if wanted not in line.text.casefold() or not (seed := _first_row(lines, i)):
            continue
        if line.has_numbers and (not lines[seed].is_data or (i and lines[i - 1].fits(line))):
            continue
        if line.filled == 1 and lines[seed].delimiter == "," and position_in(line, line, name) == 0:
            # There is one column, so the commas are within its numbers.
            for k in takewhile(lambda k: lines[k].is_numbers, range(seed, len(lines))):
                lines[k] = replace(lines[k], delimiter=SPACES, cells=[lines[k].text.strip()])
        if (position := position_in(line, lines[seed], name)) is not None:
            line.comment = True
            yield i, seed, position


def _first_row(lines: list[Line], header: int) -> int | None:
    ahead = range(header + 1, min(header + HEADING, len(lines)))
    return next((k for k in ahead if lines[k].has_numbers), None)


def _unfit(header: Line, name: str) -> Unreadable:
    return Unreadable(
        f"has no row of numbers that fits the header with {name!r}, in line {header.number}"
    )
