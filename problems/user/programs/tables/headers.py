"""Which cell of a row a name in its header stands for."""

import re
from collections.abc import Callable, Iterator
from itertools import product

from islands.problems.user.programs.numbers import Unreadable
from islands.problems.user.programs.tables.lines import NUMBER, SPACES, WORD, Line


def is_header(line: Line, row: Line) -> bool:
    """Has it no numbers, and a word for each cell of `row`?"""
    if line.has_numbers or (WORD not in line.kinds and not line.fits(row)) or line.is_stars:
        return False
    return any(_readings(line, row)) and not (line.comment and WORD not in line.kinds)


def position_in(header: Line, row: Line, name: str) -> int | None:
    """An exact name goes before one without its unit, and that before one in another case."""
    names = next(_readings(header, row), [])
    bare = [re.sub(r" ?\[[^]]*\]$| \([^)]*\)$", "", it) for it in names]
    folds: list[Callable[[str], str]] = [str.strip, str.casefold]
    for fold, spelling in product(folds, (names, bare)):
        spelt, wanted = list(map(fold, spelling)), fold(name)
        if spelt.count(wanted) > 1:
            raise Unreadable(
                f"has {spelt.count(wanted)} columns named {name!r}, in line {header.number}"
            )
        if wanted in spelt:
            return spelt.index(wanted)
    return None


def _readings(header: Line, row: Line) -> Iterator[list[str]]:
    """The ways to read a name for each cell. Units, or spaces within names, may add words."""
    if header.family == row.family != SPACES or header.delimiter == row.delimiter == "\t":
        if header.fits(row):
            yield header.cells
        if row.family != SPACES:
            return
    text = header.text.strip()
    text = text.lstrip("#%!@/ ") if header.comment else text
    ways = [
        header.cells[: header.filled],
        [it.strip() for it in text.split("\t")],
        re.split(r"\s{2,}|\t", text),
        re.findall(r"\S+(?: [(\[][^)\]]*[)\]])?", text),
    ]
    yield from (names for names in ways if row.spans(len(names)))
    if len(ways[0]) == sum(map(bool, row.cells)) and row.delimiter == "\t" != header.delimiter:
        words = iter(ways[0])  # the tabs pad
        yield [next(words) if cell else "" for cell in row.cells]
    # The first column may be an index without a name.
    indexed = row.cells[0].isdigit() and row.kinds[-1] == NUMBER
    if indexed and (header.text.lstrip()[0] == "#" or _aligned(header, row)):
        yield from (["#", *names] for names in ways[:1] if row.spans(len(names) + 1))
    # CalculiX lists them amid a title: displacements (vx,vy,vz) for set ...
    for listed in re.findall(r"(?<=\w )\(([^()]*,[^()]*+)\)", text[:500]):
        names = [it.strip() for it in listed.split(",")]
        if row.spans(len(names)):
            yield names
        elif indexed and row.spans(len(names) + 1):
            yield ["#", *names]


def _aligned(header: Line, row: Line) -> bool:
    """Do the names end where all cells but the first do?"""
    names, cells = ([it.end() for it in re.finditer(r"\S+", line.text)] for line in (header, row))
    return names == cells[1:]
