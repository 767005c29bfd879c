"""An edge list in a text file: a source and a target on each line, perhaps under a header."""

import re
from pathlib import Path

from islands.problems.errors import InputError
from islands.spec import limits
from islands.spec.files.text import decode, legible, read_bytes

_SOURCES, _TARGETS = {"source", "from", "src"}, {"target", "to", "dst", "destination"}
_ISLAND = re.compile(r"\+?([0-9]{1,9})(?:[.,]0{1,2}|\.0{4,}(?:e\+00)?)?")


def read_edges(path: Path) -> list[tuple[int, int]]:
    text = decode(read_bytes(path, limits.TABLE_BYTES), path)
    edges: list[tuple[int, int]] = []
    columns: tuple[int, int] | None = None  # where a header has put the source and the target
    for number, line in enumerate(text.split("\n"), 1):
        cells = _cells(line)
        if not any(cells):
            continue
        if named := _header(cells):
            columns = named
            continue
        if not (edges or columns) and _is_title(cells):
            continue
        if columns and len(cells) > max(columns):
            ends = [cells[column] for column in columns]
        else:
            ends = [cell for cell in cells if cell not in ("", "{}")]  # networkx adds the braces
        found = [int(match[1]) for end in ends if (match := _ISLAND.fullmatch(end))]
        if len(ends) != 2 or len(found) != 2:
            raise InputError(
                f"{path}, line {number}: expected two island numbers, got {legible(line)!r:.80}"
                + ("; with more columns, name two of them source and target" * (len(ends) > 2))
            )
        edges.append((found[0], found[1]))
    if not edges:
        raise InputError(f'{path} holds no edges; for none at all, use topology = "none"')
    return edges


def _cells(line: str) -> list[str]:
    line = line.partition("#")[0]
    mark = next((mark for mark in (";", "\t", "|", "->", ",") if mark in line), None)
    return [cell.strip().strip("\"'").strip().lower() for cell in line.split(mark)]


def _header(cells: list[str]) -> tuple[int, int] | None:
    sources = [i for i, cell in enumerate(cells) if cell in _SOURCES]
    targets = [i for i, cell in enumerate(cells) if cell in _TARGETS]
    titled = len(cells) > 2 and any(_ISLAND.fullmatch(cell) for cell in cells)  # "from 0 to 3"
    return (sources[0], targets[0]) if sources and targets and not titled else None


def _is_title(cells: list[str]) -> bool:
    """Words above the edges. A mistyped first edge, such as `O,1`, is none."""
    filled = [cell for cell in cells if cell]
    if re.fullmatch(r"[-+]?[\d.]+", filled[0]):
        return False
    return not (len(filled) == 2 and len(filled[0]) <= 2 and _ISLAND.fullmatch(filled[1]))
