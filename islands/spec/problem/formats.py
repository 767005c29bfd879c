"""What the formats of placeholders do to a variable's values, as its bounds show before the run."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise

import numpy as np

from islands.problems.errors import InputError
from islands.problems.rounding import Grid, Grids
from islands.problems.user.encoding import Encoding
from islands.problems.user.programs.placeholders import Field, Point, Text

_UNEVEN = 0.6180339887498949  # of a range: a value that needs all of its digits
_INP_FIELD = 20  # characters of a number that CalculiX and Abaqus read


def samples(encoding: Encoding) -> list[Point]:
    """Points from one corner of the box to the other, with every choice, and one close to 0."""
    choices = max((len(slot.choices or ()) for slot in encoding.slots), default=0)
    steps = np.linspace(0, 1, max(3, min(2 * choices, 2**18 // len(encoding.lower))))
    lower, upper = encoding.lower, encoding.upper
    x = lower + np.append(steps, [_UNEVEN, 1 - _UNEVEN])[:, None] * (upper - lower)
    x = np.clip(np.vstack([x, 1e-6 * _UNEVEN * np.where(lower < 0, lower, upper)]), lower, upper)
    if encoding.named:
        return list(encoding.keywords(x))
    return [{"x": row} for row in encoding.array(x).tolist()]


def grids(fields: Iterable[Field], encoding: Encoding) -> Grids:
    """For each real coordinate that is only ever written rounded."""
    formats: dict[int, set[str]] = defaultdict(set)
    for field in set(fields):
        for j in _coordinates(field, encoding):
            formats[j].add(field.format)
    found = {
        j: Grid.of(formats[j], encoding.low.item(j), encoding.high.item(j))
        for j in sorted(formats)
        if not encoding.discrete[j]
    }
    return {j: grid for j, grid in found.items() if grid}


def losses(fields: Iterable[Field], encoding: Encoding, points: Sequence[Point]) -> Iterator[str]:
    """Formats that keep a part of the box from the program."""
    fields = list(dict.fromkeys(fields))
    exact = {(it.name, it.position) for it in fields if not it.format}
    for field in fields:
        if exact & {(field.name, field.position), (field.name, None)}:
            continue
        values = {it for point in points for it in field.values(point) if type(it) is float}
        written = {it: _number(format(it, field.format)) for it in values}
        places = list(_coordinates(field, encoding))
        found = [(j, encoding.levels.grids.get(j)) for j in places]
        ends = [(encoding.low[j], it.low) for j, it in found if it]
        ends += [(encoding.high[j], it.high) for j, it in found if it]
        if len(values) > 1 and len({format(it, field.format) for it in values}) == 1:
            yield f"{field.source} writes every value of {field.name} alike"
        elif lost := [end for end, on_grid in ends if abs(on_grid) > 2 * abs(end) > 0]:
            yield (
                f"{field.source} would write {lost[0]:g} as 0, so such small values are not "
                f"tried; a format like {{{field.name}:.4e}} keeps them"
            )
        elif encoding.discrete[places].any():
            pairs = ((it, text) for it, text in sorted(written.items()) if text is not None)
            for value, text in [it for it in pairs if not math.isclose(*it)][:1]:
                yield f"{field.source} writes {value:.10g} as {text:.10g}"


def overflows(text: Text, points: Sequence[Point]) -> Iterator[str]:
    """Fields that outgrow their width. Where two touch, their width is all that parts them."""
    pieces = [piece for piece in text.pieces if piece != ""]
    sized = [it if isinstance(it, Field) and it.width else None for it in pieces]
    touching = {it for pair in pairwise(sized) for it in pair if None not in pair}
    for field in dict.fromkeys(text.fields):
        texts = (format(it, field.format) for point in points for it in field.values(point))
        if field.width and len(widest := max(texts, key=len)) > field.width:
            fault = (
                f"{field.source} writes {widest}, which is wider than {field.width} and shifts "
                "the rest of its line; widen it, or change its format or the bounds"
            )
            if field in touching:
                raise InputError(fault)
            yield fault


def cut_short(name: str, text: Text, points: Sequence[Point]) -> Iterator[str]:
    """Fields of an input deck whose exponent its solver would not read."""
    for field in dict.fromkeys(text.fields if name.lower().endswith(".inp") else ()):
        values = [it for point in points for it in field.values(point) if type(it) is float]
        texts = (format(it, field.format) for it in values)
        if long := next((it for it in texts if len(it) > _INP_FIELD and "e" in it), None):
            yield (
                f"{field.source} writes numbers like {long}, of which CalculiX and Abaqus read "
                f"only {_INP_FIELD} characters; a format like {{{field.name}:.12e}} fits"
            )


def _coordinates(field: Field, encoding: Encoding) -> range:
    """None for the placeholder of a case."""
    if encoding.named:
        slots = (range(it.start, it.stop) for it in encoding.slots if it.name == field.name)
        places = next(slots, range(0))
    else:
        places = range(len(encoding.low) * (field.name == "x"))
    if field.position is None or not places:
        return places
    return range(places[field.position], places[field.position] + 1)


def _number(text: str) -> float | None:
    try:
        return float(text.replace(",", ""))
    except ValueError:
        return None
