"""Placeholders, in a template and in a command's word, with the checks of their formats."""

from contextlib import suppress
from pathlib import Path

from islands import InputError
from islands.problems.user.encoding import Encoding
from islands.problems.user.programs.placeholders import Placeholders
from islands.problems.user.variables import Variable
from islands.spec.problem import formats

INSTRUMENTED = (
    "islands.problems.user.programs.placeholders",
    "islands.problems.rounding",
    "islands.spec.problem.formats",
)
SEEDS = [
    b"{r} {k:10.4e}{n:3d} ${r} {{r}} {r*2}\n",
    b'{"a": {"r": {r:.2f}}} {v[1]:8.1%} {v:.3g}',
    b"-w={a b:>6} {on:d} {k:,.4f} { r } {q:.3f} {n:08.1f}",
]
VARIABLES = {
    "r": {"low": -2.5, "high": 1e6},
    "k": {"low": 1e-9, "high": 1e30, "log": True},
    "n": {"low": -3, "high": 900, "type": "int"},
    "v": {"low": 0, "high": 0.7, "size": 2},
    "a b": {"choices": ["steel", 2.5]},
    "on": {"type": "bool"},
}
ENCODING = Encoding.of({name: Variable.parse(it) for name, it in VARIABLES.items()})
POINTS = formats.samples(ENCODING)
PLACEHOLDERS = Placeholders(POINTS)


def check(data: bytes, folder: Path) -> None:
    source = data.decode(errors="surrogateescape")
    with suppress(InputError):
        PLACEHOLDERS.word(source).filled(POINTS[1])
        PLACEHOLDERS.refuse_slips(source, ["r", "a b"])
    list(PLACEHOLDERS.slips(source, ["r", "a b"]))
    with suppress(InputError):
        text = PLACEHOLDERS.template(source)
        assert "".join(it if isinstance(it, str) else it.source for it in text.pieces) == source
        rounded = ENCODING.rounded(formats.grids(text.fields, ENCODING))
        for point in formats.samples(rounded):
            text.filled(point)
            for j, grid in rounded.levels.grids.items():
                value = rounded.decode(rounded.lower[None])[0, j]
                assert ENCODING.low[j] <= value == float(format(value, grid.format))
        list(formats.losses(text.fields, rounded, POINTS))
        list(formats.overflows(text, POINTS))
