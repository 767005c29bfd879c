"""A table of points with their values, as `reuse` takes it."""

import json
import logging
import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from islands.problems.errors import InputError
from islands.problems.kernels import Floats
from islands.problems.problem import Problem, total_violations
from islands.problems.user.calling.named import NO_NAMES, names_of
from islands.problems.user.encoding import Encoding
from islands.spec.files.numbers import decimal_mark, plain_numbers, readings
from islands.spec.files.tables import Sheet
from islands.spec.files.text import folded
from islands.spec.files.units import is_unit, without_unit
from islands.spec.problem.named_values import named_values
from islands.spec.problem.warm_start import UNIT_ROWS, PointReader
from islands.text.words import counted

_NO_VALUE = {"", "nan", "-nan", "na", "n/a", "#n/a", "none", "null"}
_INFINITE = re.compile(r"[-+]?inf(inity)?")


class Known(NamedTuple):
    numbers: Floats  # the points, as the user has them
    values: Floats  # as the search has them
    outputs: list[dict[str, Any] | None]


def known_values(sheet: Sheet, problem: Problem, encoding: Encoding, where: str) -> Known:
    """Rows without a value are left out, and so are points that this problem does not allow."""
    if sheet.header is None:
        raise InputError("it needs a header that names the variables and a column f")
    if not sheet.rows:
        raise InputError("it holds no points")
    space, results = problem.space, _Results(sheet, encoding)
    outputs, named = results.outputs(), names_of(problem) or NO_NAMES
    f, limits = named_values(named, problem.signs, outputs, results.column)
    f = results.take(["f"], space.objectives) if f is None else f
    own = results.take(["constraints", "equalities"], space.constraints - limits.shape[1])
    ends = np.zeros((len(f), 2))
    parts = f * problem.signs, own[:, : named.first], limits, own[:, named.first :], ends
    values = np.hstack(parts)
    total_violations(values, space.objectives, space.inequalities, space.tolerance)
    reader, valued = PointReader(encoding), values[:, -2] < np.inf
    numbers = reader.numbers(results.rest(), lenient=True, needed=~np.isnan(f[:, 0]))
    if len(numbers) != len(values):
        raise InputError(f"it has 1 column for {space.dim} variables")
    if wrong := results.words.keys() - range(reader.units):
        raise results.words[min(wrong)]
    valued[: reader.units] = False
    if not valued.any():
        raise InputError("none of its points has a value")

    fits: Any = ~np.isnan(numbers).any(axis=1)
    # `integrality` rounds a point, and the value would then belong to another.
    rounded = encoding.decode(encoding.encode(numbers[fits]))
    fits[fits] = encoding.holds(numbers[fits], rounded).all(axis=1)
    if not len(rows := np.flatnonzero(fits & valued)):
        raise InputError("none of its points with a value is one that the variables allow")
    if len(unfit := np.flatnonzero(valued & ~fits)):
        logging.getLogger("islands").warning(
            "%s: reuse leaves out %s that the variables do not allow, the first in %s %d",
            where, counted(len(unfit), "point"), sheet.unit, sheet.rows[unfit[0]],
        )  # fmt: skip
    return Known(numbers[rows], values[rows], [outputs[row] for row in rows.tolist()])


class _Results:
    """Takes the columns of results out of a sheet, which leaves those of the points."""

    def __init__(self, sheet: Sheet, encoding: Encoding) -> None:
        self._sheet, self._header = sheet, sheet.header or []
        self._mark = decimal_mark(sheet.columns, sheet.delimiter)
        # A variable may be called F, f2 or outputs. Its column is spelt so, or has a run's prefix.
        own = {slot.name for slot in encoding.slots if encoding.named}
        spelt = {
            it for title in self._header for it in (title.strip(), without_unit(title.strip()))
        }
        prefixed = {title.partition("[")[0] for title in spelt} | spelt
        own = {name for name in own if f"params.{name}" not in prefixed}
        loose = {folded(name) for name in own - spelt} - {"f"}
        self._titles: dict[int, str] = {}  # of the others that are not taken
        for place, title in enumerate(map(str.strip, self._header)):
            forms = {title, without_unit(title), title.partition("[")[0]}
            if own.isdisjoint(forms) and loose.isdisjoint(map(folded, forms)):
                self._titles[place] = folded(title)
        self._taken: set[int] = set()
        self.words: dict[int, InputError] = {}  # by row: errors, unless it is one of units

    def take(self, names: list[str], count: int) -> Floats:
        found = [column for name in names if count for column in self._columns(name)]
        if not found and count:
            raise InputError(f"no column {names[0]!r} among {self._header!r:.200}")
        if len(found) != count:
            raise InputError(f"it has {len(found)} values of {names[0]} for a point, not {count}")
        numbers = [self._numbers(title, cells) for title, cells in found]
        return np.array(numbers).reshape(count, len(self._sheet.rows)).T

    def column(self, name: str) -> Floats | None:
        """Several, if they are numbered."""
        found = [self._numbers(*it) for it in self._columns(folded(name))]
        return np.column_stack(found) if found else None

    def outputs(self) -> list[dict[str, Any] | None]:
        """From a run's column of JSON, or the columns `outputs.NAME` of an export."""
        found: list[dict[str, Any]] = [{} for _ in self._sheet.rows]
        for place, title in list(self._titles.items()):
            if title.partition(".")[0] != "outputs":
                continue
            self._taken.add(place)
            name = self._header[place].strip().partition(".")[2]
            for outputs, cell in zip(found, self._sheet.columns[place], strict=True):
                if cell == "":
                    continue
                cell = cell.removeprefix("'") if self._sheet.delimiter else cell
                with suppress(ValueError, TypeError, RecursionError):
                    cell = json.loads(cell)
                if name and cell is not None:
                    outputs[name] = cell
                elif isinstance(cell, dict):
                    outputs.update(cell)
        return [outputs or None for outputs in found]

    def rest(self) -> Sheet:
        places = [place for place in range(len(self._header)) if place not in self._taken]
        return self._sheet._replace(
            header=[self._header[place] for place in places],
            columns=[self._sheet.columns[place] for place in places],
        )

    def _columns(self, name: str) -> list[tuple[str, Sequence[Any]]]:
        """One called so, perhaps of lists, or else `name[0]`, `name[1]` and so on."""
        plain = {place: without_unit(title) for place, title in self._titles.items()}
        places = [place for place, title in self._titles.items() if title == name]
        places = places or [place for place, title in plain.items() if title == name]
        if len(places) > 1:
            raise InputError(f"it has {len(places)} columns for {name!r}")
        numbered = sorted(
            (int(match[1]), place)
            for place, title in plain.items()
            if (match := re.fullmatch(rf"{re.escape(name)}[_. \[]?([0-9]{{1,9}})\]?", title))
        )
        found: list[tuple[str, Sequence[Any]]] = []
        for place in places or [place for _, place in numbered]:
            title, cells = self._titles[place], self._sheet.columns[place]
            self._taken.add(place)
            widths = {len(cell) for cell in cells if isinstance(cell, list)}
            if len(widths) > 1:
                raise InputError(f"the lists in its column {title!r} differ in length")
            for width in widths:
                lists = (cell or [None] * width for cell in cells)
                found += [(title, part) for part in zip(*lists, strict=True)]
            found += [] if widths else [(title, cells)]
        return found

    def _numbers(self, title: str, cells: Sequence[Any]) -> Floats:
        numbers = plain_numbers(cells, self._mark)
        for row in np.flatnonzero(np.isnan(numbers)).tolist():
            if (text := folded(str(cells[row]))) in _NO_VALUE:
                continue
            found = [float(text)] if _INFINITE.fullmatch(text) else readings(text, self._mark)
            if len(found) != 1:
                fault = f"may mean {found[0]:g} or {found[1]:g}" if found else "is no number"
                error = InputError(
                    f"{self._sheet.unit} {self._sheet.rows[row]}: {title} = {cells[row]!r:.40} "
                    f"{fault}; a point without a value has an empty cell or NaN"
                )
                if row >= UNIT_ROWS or not is_unit(cells[row]):
                    raise error
                self.words.setdefault(row, error)
            else:
                numbers[row] = found[0]
        return numbers
