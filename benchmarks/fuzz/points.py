"""Tables of points, as `x0` and as `reuse`. The first byte picks the variables."""

from contextlib import suppress
from pathlib import Path

import numpy as np

from islands import InputError
from islands.spec.files.tables import read_sheet
from islands.spec.problem.building import build
from islands.spec.problem.headers import Headers
from islands.spec.problem.known_values import known_values
from islands.spec.problem.section import ProblemSpec
from islands.spec.problem.warm_start import starting_points

_MIXED = {
    "a": {"low": 1e-3, "high": 1e4, "log": True},
    "n": {"low": 0, "high": 8, "type": "int"},
    "c": {"choices": ["p", 1, "1", None]},
    "on": {"type": "bool"},
}
_ARRAYS = {"v": {"low": 0, "high": 9, "size": 2}, "o": {"type": "permutation", "choices": ["p", 2]}}
_SHAPES = [
    {"variables": {"a": [-5e3, 5e3], "F": [0, 9]}},
    {"variables": {"a": [0, 9]}},
    {"variables": _MIXED, "constraints": 1},
    {"variables": _ARRAYS, "objectives": 2},
    {"bounds": [(-9, 9)] * 2},
    {"bounds": [(-9, 9)], "integrality": True},
]
_PROBLEMS = [build(ProblemSpec.parse({"function": lambda *x, **named: 0} | it)) for it in _SHAPES]

INSTRUMENTED = ("islands.spec.files.", "islands.spec.problem.")
SEEDS = [
    b"\0Runs\n\na [1/s];F;f\n1/s;-;kg\n1.234,5;2;3\n4;5;\n6\n",
    b"\0name,value,unit\na,1.5,m\nF,2,1\nf,3,kg\n",
    b"\1# a f\n1.0e+00 2.0e+00\n",
    b"\1a\t1,5\tm\n",
    b'\2a,n,c,on,f,constraints,outputs.y,outputs\n1,2,p,yes,3,-1,[1],"{""z"": 1}"\n1,2,,0,inf,1,,',
    b"\3v[0],v[1],o,f0,f1\n1,2,\"['p', 2]\",3,4\n",
    b"\3params.v_1|params.v_2|o[0]|o[1]|f[0]|f[1]\n1|2|2|p|3|NaN\n",
    b"\4,0,1,f\n0,1.5,2.5,3\n1,3.5,4.5,5\n",
    b"\4" + "1.5 2\r\n3 4\r\n".encode("utf-16"),
    b"\4# x1,x0\n1\n2\n",
    b"\5x,f\n1,2\n1.5,3\n",
]


def check(data: bytes, folder: Path) -> None:
    problem = _PROBLEMS[sum(data[:1]) % len(_PROBLEMS)]
    encoding, space = problem.encoding, problem.space
    (path := folder / "points.csv").write_bytes(data[1:])
    with suppress(InputError):
        x = starting_points(str(path), encoding, str)
        assert len(x) and ((space.lower <= x) & (x <= space.upper)).all()
    with suppress(InputError):
        known = known_values(read_sheet(path, Headers(encoding).matches), problem, encoding, "")
        assert len(known.numbers) == len(known.values) == len(known.outputs) > 0
        assert np.isfinite(known.numbers).all() and not np.isnan(known.values).any()
