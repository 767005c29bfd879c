"""Which column of a table holds which coordinate. A name is a whole, whatever signs it holds."""

import logging
import re
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from islands.problems.errors import InputError
from islands.problems.user.encoding import Encoding, Slot
from islands.spec.files.numbers import readings
from islands.spec.files.tables import Sheet
from islands.spec.files.text import NOT_UTF8, UNDECODED, folded
from islands.spec.files.units import without_unit

Column = Sequence[Any]

_OURS = "params."  # precedes the variables in a run's tables
_INDEXED = re.compile(r"(.*)\[([0-9]{1,9})\]|(.+?)[_. ]?(?<![0-9])([0-9]{1,9})", re.DOTALL)
_INDEX = re.compile(r"|unnamed: 0|index|__index_level_0__")  # of pandas
_WHOLE = re.compile(r"[-+]?[0-9]+")

log = logging.getLogger("islands")


class Headers:
    """`slots` are the named variables, or else the one array `x`."""

    def __init__(self, encoding: Encoding) -> None:
        self.named, self.dim = encoding.named, len(encoding.low)
        self.slots = encoding.slots if self.named else [Slot("x", "real", 0, self.dim, False, None)]
        self._names = {folded(slot.name) for slot in self.slots if slot.stop - slot.start == 1}
        self._stems = {folded(slot.name) for slot in self.slots if not slot.scalar}

    def name(self, j: int) -> str:
        """Of a coordinate."""
        slot = next(slot for slot in self.slots if j < slot.stop)
        return slot.name if slot.scalar else f"{slot.name}[{j - slot.start}]"

    def matches(self, titles: list[str]) -> float:
        keys = {folded(title) for title in titles if title.strip()}
        found = sum(self._knows(key) or self._knows(without_unit(key)) for key in keys)
        return min(1.0, found / self.dim)

    def _knows(self, key: str) -> bool:
        return any(it in self._names or _indexed(it)[0] in self._stems for it in (key, _bare(key)))

    def _without_units(self, header: list[str]) -> list[str]:
        """`rate [1/s]` stands for `rate`, unless another column has just that name."""
        others = {"f", *(slot.name for slot in self.slots)}  # which are told apart by their case
        exact = {_bare(title.strip()) for title in header}
        loose, plain = {folded(title) for title in exact - others}, list(header)
        for k, title in enumerate(header):
            key = folded(name := without_unit(title))
            taken = _bare(name.strip()) in exact or _bare(key) in loose
            ratio = folded(title[len(name) :]).lstrip("/ ") in self._names
            if self._knows(key) and not (self._knows(folded(title)) or taken or ratio):
                plain[k] = name
        return plain

    def arranged(self, sheet: Sheet) -> Sheet:
        """With a column for each coordinate, in their order, and a row for each point."""
        sheet = self._upright(sheet if self.named else self._numbered(sheet))
        if sheet.header is not None:
            return sheet._replace(columns=self._by_title(self._without_units(sheet.header), sheet))
        if sheet.delimiter and self.named:
            raise InputError(f"it needs a header with names such as {self.name(0)}")
        if len(sheet.columns) != self.dim:
            raise InputError(f"a point has {len(sheet.columns)} values for {self.dim} variables")
        return sheet

    def _numbered(self, sheet: Sheet) -> Sheet:
        """An array's table from pandas: without its index, and with 0, 1, 2 taken as a header."""
        header, columns, rows = sheet[:3]
        header = header and [title.strip() for title in header]
        if header is None and sheet.delimiter and len(rows) > 1:
            first = [column[0].strip() for column in columns]
            counts = sorted(first, key=lambda it: (len(it), it)) == _counting(len(first))
            decimal = not any(_WHOLE.fullmatch(column[1].strip()) for column in columns)
            indexed = first == ["", *_counting(len(first) - 1)]
            indexed |= not first[0] and set(first[1:]) == set(_counting(self.dim))
            vertical = first == ["0"] and len(rows) == self.dim > 1
            if indexed or (not vertical and counts and (decimal or first == _counting(self.dim))):
                header, columns, rows = first, [column[1:] for column in columns], rows[1:]
                if not (indexed or decimal):
                    log.warning(
                        "the first row of x0 is taken for a header from pandas; "
                        "if it is a point, put x0, x1, ... above it"
                    )
        if header is None or self.matches(header) or "x" in map(folded, header):
            return sheet
        kept = [k for k, title in enumerate(header) if not _INDEX.fullmatch(folded(title))]
        numbered = [k for k in kept if _WHOLE.fullmatch(header[k])]
        if len(kept) == 1 and len(rows) == self.dim > 1 and not self.matches(_texts(columns[0])):
            return sheet._replace(header=None, columns=[columns[kept[0]]], rows=rows)
        if len(numbered) == self.dim:
            header = [f"x{title}" if _WHOLE.fullmatch(title) else title for title in header]
        elif len(kept) == self.dim and not self.matches(_texts(columns[0])):
            stems, indices = zip(*(_indexed(header[k]) for k in kept), strict=True)
            columns = [columns[k] for k in kept]
            if any(readings(header[k], None) for k in kept):
                return sheet  # a mistyped point, rather
            if len(set(stems)) == 1 and stems[0]:
                header = [f"x{index}" for index in indices]
            else:
                log.warning("x0 has no columns x0, x1, ..., so its columns are taken in order")
                return sheet._replace(header=None, columns=columns, rows=rows)
        return sheet._replace(header=header, columns=columns, rows=rows)

    def _upright(self, sheet: Sheet) -> Sheet:
        """A single point may run down the page."""
        header, columns, rows = sheet[:3]
        if sheet.delimiter and header is None and len(columns) == 1 and len(rows) == self.dim:
            return sheet._replace(columns=[[cell] for cell in columns[0]], rows=rows[:1])
        return sheet

    def _by_title(self, header: list[str], sheet: Sheet) -> list[Column]:
        titles, columns = _Titles(header, {slot.name for slot in self.slots}), sheet.columns
        found: list[Column] = []
        for slot in self.slots:
            width, places = slot.stop - slot.start, titles.of(slot.name)
            lists = [k for k in places if isinstance(columns[k][0], list)]
            texts = places and slot.choices and str(columns[places[0]][0]).startswith("[")
            if slot.scalar or lists or (places and texts):
                column = columns[
                    _only(slot.name, places if slot.scalar else lists or places, header)
                ]
                found += [column] if slot.scalar else _spread(slot.name, column, width)
                continue
            parts = titles.parts_of(slot.name)
            if width == 1 and places and not parts:
                parts = {0: places}
            first = int(0 not in parts and width in parts)
            if parts and sorted(parts) != list(range(first, first + width)) and not self.named:
                raise InputError(f"it has {len(parts)} columns of x for {width} variables")
            for i in range(first, first + width):
                found.append(columns[_only(f"{slot.name}[{i}]", parts.get(i, []), header)])
        return found


class _Titles:
    """The places of columns by name. An exact spelling wins over one that is nearly so."""

    def __init__(self, header: list[str], names: set[str]) -> None:
        self._header, self._names = header, names
        self._whole: defaultdict[str, list[int]] = defaultdict(list)
        self._parts: defaultdict[str, list[tuple[int, int]]] = defaultdict(list)
        for place, title in enumerate(header):
            plain = folded(title)
            for key in {plain, plain.removeprefix("'").strip(), _bare(plain)}:
                self._whole[key].append(place)
                if (part := _indexed(key))[0] is not None:
                    self._parts[part[0]].append((part[1], place))
        # In a run's own tables, every variable has the prefix, even one that is called params.a.
        self._prefixed = all(
            folded(_OURS + name) in self._whole or folded(_OURS + name) in self._parts
            for name in names
        )

    def of(self, name: str) -> list[int]:
        return self._best(name, self._whole.get(folded(name), []))

    def parts_of(self, name: str) -> dict[int, list[int]]:
        """The columns of an array, by index."""
        parts: dict[int, list[int]] = {}
        for index, place in self._parts.get(folded(name), ()):
            parts.setdefault(index, []).append(place)
        best = {i: self._best(f"{name}[{i}]", places, name) for i, places in parts.items()}
        return {i: places for i, places in best.items() if places}

    def _best(self, name: str, places: list[int], own: str | None = None) -> list[int]:
        def owner(place: int) -> str:
            title = self._header[place]
            title = title if title in self._names else title.removeprefix("'")
            return title.removeprefix(_OURS) if self._prefixed else title

        places = [k for k in places if owner(k) == (own or name) or owner(k) not in self._names]
        for exact in (_OURS + name, name, f"'{name}"):
            places = [k for k in places if self._header[k] == exact] or places
            places = [k for k in places if self._header[k].strip() == exact] or places
        return list(dict.fromkeys(places))


def _only(name: str, places: list[int], header: list[str]) -> int:
    if len(places) > 1:
        raise InputError(f"it has {len(places)} columns for {name!r}")
    if not places:
        hint = f"; its header {NOT_UTF8}" if UNDECODED.search("".join(header)) else ""
        raise InputError(f"no column {name!r} among {header!r:.200}{hint}")
    return places[0]


def _spread(name: str, column: Column, width: int) -> list[Column]:
    """A column of lists. A table holds a list of mixed choices as its text."""
    lists = [_literal(cell) if isinstance(cell, str) else cell for cell in column]
    for cell in lists:
        if not isinstance(cell, list) or len(cell) != width:
            got = f"{len(cell)}" if isinstance(cell, list) else f"{cell!r:.40}"
            raise InputError(f"{name} should have {width} values, got {got}")
    return list(zip(*lists, strict=True))


def _literal(text: str) -> Any:
    from ast import literal_eval

    try:
        found = literal_eval(text[:100_000])
    except (ValueError, TypeError, SyntaxError, MemoryError, RecursionError):
        return [text]
    return found if isinstance(found, list) else [text]


def _bare(key: str) -> str:
    """Without what an export may put before a name."""
    return key.removeprefix("'").removeprefix(_OURS).strip()


def _indexed(key: str) -> tuple[str | None, int]:
    """`x[3]`, `x_3` and `x3` are all ("x", 3). A name without an index has no stem."""
    match = _INDEXED.fullmatch(key) if key[-1:] in "]0123456789" else None
    if not match:
        return None, 0
    return (match[1].strip(), int(match[2])) if match[2] else (match[3], int(match[4]))


def _counting(count: int) -> list[str]:
    return list(map(str, range(count)))


def _texts(column: Column) -> list[str]:
    return list(map(str, column[:10]))
