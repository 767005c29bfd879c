"""`x0`: points as a user writes them, a table of them or an earlier run, as rows of the box."""

import json
import logging
import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from islands.problems.errors import InputError, unknown
from islands.problems.kernels import Bools, Floats
from islands.problems.user.encoding import Encoding, Slot
from islands.spec.files.numbers import decimal_mark, plain_numbers, readings
from islands.spec.files.tables import Sheet, from_arrow, read_sheet
from islands.spec.files.text import NOT_UTF8, UNDECODED, folded, legible
from islands.spec.files.units import are_units
from islands.spec.problem.headers import Headers

_TRUTHS = {"true": 1, "yes": 1, "1": 1, "false": 0, "no": 0, "0": 0}
UNIT_ROWS = 2  # at most: a description, and a unit
DISTINCT = 0.02  # of a range: points of an earlier run that differ by less are one design

log = logging.getLogger("islands")


def starting_points(x0: Any, encoding: Encoding, load: Callable[[str], Any]) -> Floats:
    """A point outside the bounds is refused, unless it is one of an earlier run's population."""
    reader, where, lenient = PointReader(encoding), "problem.x0", False
    if isinstance(x0, str) and Path(x0).is_dir():
        sheet, where, lenient = from_arrow(run_points(load(x0))), x0, True
    elif isinstance(x0, str):
        sheet, where = read_sheet(Path(x0), reader.headers.matches), x0
    else:
        sheet = _written(x0)
    try:
        numbers = reader.numbers(sheet, lenient)
    except InputError as error:
        raise InputError(legible(f"{where}: {error}")) from None
    x = np.ascontiguousarray(encoding.encode(numbers[~np.isnan(numbers[:, 0])])) + 0.0
    if lenient or _came_from_a_result(sheet, encoding):
        return _distinct(x, encoding)
    whole_rows = x.view(np.dtype((np.void, x.strides[0]))).ravel()
    return x[np.sort(np.unique(whole_rows, return_index=True)[1])]


def table_points(file: Path, encoding: Encoding) -> Floats:
    """Every row of a table, in its order, and repeated if it stands twice."""
    reader = PointReader(encoding)
    sheet = read_sheet(file, reader.headers.matches)
    try:
        numbers = reader.numbers(sheet)
    except InputError as error:
        raise InputError(legible(f"{file}: {error}")) from None
    return encoding.encode(numbers[~np.isnan(numbers[:, 0])])


def run_points(result: Any) -> Any:
    """The best points of a `Result`, and then its final population."""
    import pyarrow as pa

    tables = []
    for table in (result.best, result.population):
        succeeded = np.isfinite(table["violation"].to_numpy().astype(np.float64))
        tables.append(table.filter(succeeded).select({"x", "params"} & set(table.column_names)))
    return pa.concat_tables(table.select(sorted(table.column_names)) for table in tables)


def _came_from_a_result(sheet: Sheet, encoding: Encoding) -> bool:
    """A spec holds a `Result` as the rows of `run_points`."""
    stems = {title.partition(".")[0] for title in sheet.header or ()}
    return sheet.unit == "point" and stems == ({"x", "params"} if encoding.named else {"x"})


def _distinct(x: Floats, encoding: Encoding) -> Floats:
    """The first of each cluster: a final population is mostly copies of its best point."""
    rows, counts = encoding.levels.canonical(x), encoding.levels.count
    reach = DISTINCT * np.where(encoding.discrete, counts, encoding.upper - encoding.lower)
    reach[encoding.levels.unordered | encoding.levels.keys] = 0
    kept, left = [], np.arange(len(x))
    while len(left):
        kept.append(left[0])
        near = left
        for part in (slice(4), slice(None)):  # a few coordinates rule out most, at little cost
            near = near[(np.abs(rows[near, part] - rows[left[0], part]) <= reach[part]).all(axis=1)]
        left = np.setdiff1d(left, near, assume_unique=True)
    return x[kept]


def _written(x0: Any) -> Sheet:
    points = x0 if x0 and isinstance(x0, list) and isinstance(x0[0], list | Mapping) else [x0]
    rows = range(1, len(points) + 1)
    if all(isinstance(point, Mapping) for point in points):
        names = list(dict.fromkeys(chain.from_iterable(points)))
        columns: list[Sequence[Any]] = [[point.get(name) for point in points] for name in names]
        return Sheet([str(name) for name in names], columns, rows, "point")
    if not all(isinstance(point, list) and len(point) == len(points[0]) for point in points):
        raise InputError("problem.x0: should be a point, or a list of points of one length")
    return Sheet(None, list(zip(*points, strict=True)), rows, "point")


class _Unreadable(InputError):
    """A cell that is a fault of its table, whatever the bounds."""


class PointReader:
    """Reads the cells of a sheet as the user's numbers."""

    def __init__(self, encoding: Encoding) -> None:
        self.encoding, self.headers = encoding, Headers(encoding)
        self.units = 0  # rows of them, in the sheet that was read last
        self._low, self._high = encoding.low.copy(), encoding.high.copy()
        self._slots: list[Slot | None] = [None] * len(encoding.low)
        self._by_index: dict[int, _Choices] = {}  # the coordinates that hold a choice's index
        for slot in encoding.slots:
            places = range(slot.start, slot.stop)
            self._slots[slot.start : slot.stop] = [slot] * len(places)
            if (numbers := slot.numbers) is not None:
                self._low[places], self._high[places] = numbers.min(), numbers.max()
            elif slot.choices:
                self._by_index |= dict.fromkeys(places, _Choices(slot.choices))

    def numbers(self, sheet: Sheet, lenient: bool = False, needed: Bools | None = None) -> Floats:
        """A row for each point. If `lenient`, one that does not fit is NaN, unless none fits.

        So are the `units` rows at the top, and rows with empty cells that are not `needed`; by
        default, those that are only begun.
        """
        if not sheet.rows:
            raise InputError("it holds no points")
        given, sheet = sheet, self.headers.arranged(sheet)
        columns = sheet.columns
        self.units = self._rows_of_units(sheet)
        numeric = [it[self.units :] for j, it in enumerate(columns) if j not in self._by_index]
        mark = decimal_mark(numeric, sheet.delimiter)
        points = np.empty((len(sheet.rows), len(columns)))
        for j, column in enumerate(columns):
            choices = self._by_index.get(j)
            points[:, j] = choices.spelt(column) if choices else plain_numbers(column, mark)
        faults: dict[int, str] = {}
        left_out, places = set(range(self.units)), {id(it): k for k, it in enumerate(given.columns)}
        for row, j in np.argwhere(~((self._low <= points) & (points <= self._high))).tolist():
            if row in left_out:
                continue
            try:
                number = self._number(j, columns[j][row], mark)
                points[row, j] = math.nan if row in faults else number
            except InputError as error:
                points[row], name = np.nan, self.headers.name(j)
                faults.setdefault(row, f"{name}{error}")
                if needed is not None:
                    optional = not needed[row] and is_blank(columns[j][row])
                elif optional := bool(sheet.delimiter) and id(columns[j]) in places:
                    optional = all(
                        is_blank(it[row]) for it in given.columns[places[id(columns[j])] :]
                    )
                if optional:
                    left_out.add(row)
                elif isinstance(error, _Unreadable):
                    raise InputError(f"{sheet.unit} {sheet.rows[row]}: {name}{error}") from None
                elif not lenient:
                    break
        points[list(left_out)] = np.nan
        if len(left_out) < len(points):
            faults = {row: fault for row, fault in faults.items() if row not in left_out}
            if needed is None and (begun := sorted(left_out)[self.units :]):
                first = f"{sheet.unit} {sheet.rows[begun[0]]}"
                log.warning("x0 leaves out points that are only begun, the first in %s", first)
        faults = self._impossible(points) | self._told_apart(points, given) | faults
        if faults and not (lenient and len(faults.keys() | left_out) < len(points)):
            raise InputError(f"{sheet.unit} {sheet.rows[min(faults)]}: {faults[min(faults)]}")
        points[list(faults)] = np.nan
        return points

    def _rows_of_units(self, sheet: Sheet) -> int:
        """Below a header, they hold text where numbers belong, and no value of any variable."""

        def has_a_value(j: int, cell: Any) -> bool:
            with suppress(InputError):
                return self._number(j, cell, None) is not None
            return False

        count, columns = 0, sheet.columns
        while sheet.header and sheet.delimiter and count < min(UNIT_ROWS, len(sheet.rows) - 1):
            cells = {j: it[count] for j, it in enumerate(columns) if not is_blank(it[count])}
            if not are_units([it for j, it in cells.items() if j not in self._by_index]) or any(
                has_a_value(j, cell) for j, cell in cells.items() if cell.strip() != "1"
            ):
                break
            if "1" in map(str.strip, cells.values()):
                log.warning("%s %d is taken for units", sheet.unit, sheet.rows[count])
            count += 1
        return count

    def _impossible(self, points: Floats) -> dict[int, str]:
        """The rows that lie within the bounds, but hold a value that a variable cannot take."""
        encoding, faults = self.encoding, {}
        if not encoding.slots or encoding.plain:  # with `integrality` it is rounded, as in SciPy
            return {}
        rows = np.flatnonzero(~np.isnan(points).any(axis=1))
        given = points[rows]
        nearest = encoding.decode(encoding.encode(given))
        wrong = ~encoding.holds(given, nearest)
        wrong[:, list(encoding.levels.grids)] = False  # a format rounds them
        for k in np.flatnonzero(wrong.any(axis=1)).tolist():
            j = int(wrong[k].argmax())
            name, slot = self.headers.name(j), self._slots[j]
            fault = (
                f"{name} cannot be {_shown(given[k, j])}; the nearest is {_shown(nearest[k, j])}"
            )
            if slot and slot.type == "permutation":
                fault = f"{name.rpartition('[')[0]} is no permutation: it must hold each value once"
            faults[int(rows[k])] = fault
        return faults

    def _told_apart(self, points: Floats, sheet: Sheet) -> dict[int, str]:
        """A table spells 1 and "1" alike. One of a run has their indices too, in its column x."""
        indices = dict(zip(sheet.header or (), sheet.columns, strict=False)).get("x", [None])
        known = isinstance(indices[0], list) and len(indices[0]) == points.shape[1]
        faults = {}
        for j, choices in self._by_index.items():
            for alike in choices.alike:
                for row in np.flatnonzero(np.isin(points[:, j], alike)).tolist():
                    if known and indices[row][j] in alike:
                        points[row, j] = indices[row][j]
                    elif sheet.unit != "point":
                        faults[row] = f"{self.headers.name(j)} has two choices that read like this"
        return faults

    def _number(self, j: int, cell: Any, mark: str | None) -> float:
        """An error's message goes on from the variable's name."""
        if choices := self._by_index.get(j):
            return choices.nearly_spelt(cell, mark)
        if is_blank(cell):
            raise _Unreadable(" is empty")
        slot, text = self._slots[j], folded(str(cell)).removeprefix("'")
        if slot and slot.type == "bool" and text in _TRUTHS:
            return _TRUTHS[text]
        found = readings(cell, mark) if isinstance(cell, str) else _real(cell)
        if not found:
            raise _Unreadable(f" should be a number, got {cell!r:.40}")
        low, high = self._low[j], self._high[j]
        inside = [value for value in found if low <= value <= high]
        if not inside:
            raise InputError(f" = {found[0]:.15g} is outside its bounds, {low:.15g} to {high:.15g}")
        if len(inside) > 1:
            meanings = " or ".join(f"{value:g}" for value in inside)
            raise _Unreadable(f" = {cell} may mean {meanings}; add a 0 if it has decimals")
        return inside[0]


class _Choices:
    """Finds the index of the choice that a cell spells."""

    def __init__(self, choices: Sequence[Any]) -> None:
        self._choices = choices
        self._texts = [it if isinstance(it, str) else json.dumps(it) for it in choices]
        self._indices: dict[tuple[Any, bool], int] = {}
        # Later ones win. An export guards text with an apostrophe.
        for spell in ("'{}".format, str, lambda choice: choice):
            self._indices |= {_key(spell(it)): index for index, it in enumerate(choices)}
        read = (self._indices[_key(str(choice))] for choice in choices)
        self.alike = [(index, other) for index, other in enumerate(read) if index != other]

    def spelt(self, column: Sequence[Any]) -> list[float]:
        """NaN for a cell that spells none exactly."""
        with suppress(TypeError):  # a list, say
            return [self._indices.get(_key(cell), math.nan) for cell in column]
        return [math.nan] * len(column)

    def nearly_spelt(self, cell: Any, mark: str | None) -> int:
        text = cell if isinstance(cell, str) else json.dumps(cell, default=str)
        for spelling in (text, text.strip(), text.removeprefix("'")):
            if _key(spelling) in self._indices:
                return self._indices[_key(spelling)]
        text = text.strip().removeprefix("'")
        near = [
            index
            for index, choice in enumerate(self._choices)
            if folded(self._texts[index]) == folded(text)
            or (choice is None and not text)
            or (type(choice) in (int, float) and [choice] == readings(text, mark))
        ]
        if len(near) == 1:
            return near[0]
        if UNDECODED.search(text):
            raise InputError(f" {NOT_UTF8}")
        raise InputError(f": {unknown('choice', text[:80], self._texts)}")


def is_blank(cell: Any) -> bool:
    return cell is None or not str(cell).strip()


def _shown(value: float) -> str:
    return f"{value:.17g}" if abs(value) > 1e14 else f"{value:.15g}"


def _key(value: Any) -> tuple[Any, bool]:
    return value, isinstance(value, bool)  # True equals 1


def _real(cell: Any) -> list[float]:
    try:
        return [float(cell)] if math.isfinite(cell) else []
    except (TypeError, OverflowError):
        return []
