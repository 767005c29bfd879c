"""An edge list in a text file: a source and a target on each line, perhaps under a header."""

import re
from itertools import dropwhile, takewhile
from pathlib import Path

from islands.migration.graphs import MOST_EDGES
from islands.problems.errors import InputError
from islands.spec import limits
from islands.spec.files.text import decode, legible, read_bytes

_Line = tuple[int, str, list[str]]  # its number, its text and its cells

_SOURCES, _TARGETS = {"source", "from", "src"}, {"target", "to", "dst", "destination"}
_NUMBER = re.compile(r"[-+]?[0-9]{1,9}(?:[.,][0-9]*)?(?:e[-+]?[0-9]+)?")
_GROUPED = re.compile(r"\d[.,]\d{3}$")  # 1,000 may be island 1 or island 1000
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]|N/?[AV]\b).*")  # but not #DIV/0!, #N/A and the like


def read_edges(path: Path) -> list[tuple[int, int]]:
    text = decode(read_bytes(path, limits.TABLE_BYTES), path)
    if text.count("\n") > MOST_EDGES:
        raise InputError(f"{path} has more lines than the limit of {MOST_EDGES:,}")
    lines = [(number, line, _cells(line)) for number, line in enumerate(text.split("\n"), 1)]
    edges: list[tuple[int, int]] = []
    columns: tuple[int, int] | None = None  # where a header has put the source and the target
    for number, line, cells in _below_titles([line for line in lines if any(line[2])]):
        if named := _header(cells):
            columns = named
            continue
        if columns and len(cells) > max(columns):
            ends = [cells[column] for column in columns]
        else:
            ends = [cell for cell in cells if cell not in ("", "{}")]  # networkx adds the braces
        found = [island for island in map(_island, ends) if island is not None]
        if len(ends) != 2 or len(found) != 2:
            raise InputError(
                f"{path}, line {number}: expected two island numbers, got {legible(line)!r:.80}"
                + ("; with more columns, name two of them source and target" * (len(ends) > 2))
            )
        edges.append((found[0], found[1]))
    if not edges:
        raise InputError(f'{path} holds no edges; for none at all, use topology = "none"')
    return edges


def _island(cell: str) -> int | None:
    if not _NUMBER.fullmatch(cell) or _GROUPED.search(cell):
        return None
    value = float(cell.replace(",", "."))
    return int(value) if value >= 0 and value.is_integer() else None


def _below_titles(lines: list[_Line]) -> list[_Line]:
    """From the header on. Without one, a title must not look like a mistyped edge: `O,1`."""
    words = list(takewhile(lambda line: not _NUMBER.fullmatch(line[2][0]), lines))
    for start, (_, _, cells) in enumerate(words):
        if _header(cells):
            return lines[start:]
    return list(dropwhile(lambda line: _is_title(*line[1:]), lines))


def _cells(line: str) -> list[str]:
    line = _COMMENT.sub("", line)
    mark = next((mark for mark in (";", "\t", "|", "->", ",") if mark in line), None)
    return [cell.strip().strip("\"'").strip().lower() for cell in line.split(mark)]


def _header(cells: list[str]) -> tuple[int, int] | None:
    sources = [i for i, cell in enumerate(cells) if cell in _SOURCES]
    targets = [i for i, cell in enumerate(cells) if cell in _TARGETS]
    titled = len(cells) > 2 and any(_NUMBER.fullmatch(cell) for cell in cells)  # "from 0 to 3"
    return (sources[0], targets[0]) if sources and targets and not titled else None


def _is_title(line: str, cells: list[str]) -> bool:
    first, *others = filter(None, cells)
    if _NUMBER.fullmatch(first):
        return False
    if cells == line.lower().split():  # prose, perhaps, such as "Network 2"
        return len(others) != 1 or len(first) > 3 or not _NUMBER.fullmatch(others[0])
    return not any(map(_NUMBER.fullmatch, others))
