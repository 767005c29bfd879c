"""`islands init`"""

import os
import shlex
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from islands.cli.console import say
from islands.problems.errors import InputError

SPEC = """\
# Run this with: islands launch spec.toml

seed = 1                            # leave it out for a new search each time

[problem]
function = "model.py:loss"          # for an external program: islands init --program
constraints = "model.py:limits"     # feasible where every value is <= 0
maximize = false
on_error = "skip"                   # a point that fails is recorded and ranks last; or "stop"
# timeout = 60                      # seconds for one evaluation
# retries = 1
# x0 = { rate = 0.01, width = 2, layers = 2, kernel = "rbf" }   # or a CSV file, or an earlier run

[problem.variables]                 # each is passed by keyword
rate = { low = 1e-5, high = 1, log = true }
width = { low = 0, high = 10 }
layers = { low = 1, high = 8, type = "int" }
kernel = { choices = ["rbf", "poly"] }

[stop]
evals = 10_000                      # of all islands together; also target, seconds, stall

# Without the tables below, the islands and their migration are chosen for you.
# `islands list` shows the algorithms and topologies.

# [[islands]]
# algorithm = "de"
# count = 4
# population = 32

# [migration]
# topology = "ring"
# interval = 500                    # evaluations per island between exchanges
"""

MODEL = '''\
"""Put your own model here. The arguments are the variables of spec.toml."""

import math


def loss(rate, width, layers, kernel):
    """The number to make small."""
    return (math.log10(rate) + 3) ** 2 + (width - 4) ** 2 + (layers - 3) ** 2 + (kernel != "rbf")


def limits(rate, width, layers, kernel):
    """Each value must be 0 or less: here, width times layers may be 10 at most."""
    return [width * layers - 10]
'''


PROGRAM_SPEC = r"""# Try one point with: islands check spec.toml
# Then run it with:    islands launch spec.toml

seed = 1                            # leave it out for a new search each time

[problem]
command = ["awk", "-f", "solver.awk", "beam.in"]   # your program; it runs in a fresh folder
templates = ["beam.in"]             # copied there with {width} or {width:10.4e} filled in
constraints = 1                     # values in the output `constraints`; each must be <= 0
timeout = 600                       # seconds for one evaluation
keep = "best"                       # folders kept under the run; or "none", "failed", "all"
# files = ["materials"]             # files or folders, copied as they are
# links = ["mesh"]                  # large ones that the program only reads
# function = "score.py:loss"        # gets the outputs by keyword, if f must be computed from them

[problem.variables]
width = { low = 10, high = 100 }
height = { low = 10, high = 200 }

[problem.outputs]                   # f is minimised; others are stored with each point
f = { pattern = 'mass\s*=\s*(\S+)' }               # the last match in stdout
constraints = { pattern = 'overload\s*=\s*(\S+)' }
sag = { file = "beam.out", column = "sag" }        # a column, by name or by position from 1

[stop]
evals = 200
"""

DECK = """\
# A steel cantilever, in mm and N. Only the placeholders change from point to point.
length 1000
load   2000
width  {width}
height {height:.6f}
"""

SOLVER = """\
# Stands in for your simulator: it reads a deck, prints some results and writes a table.
{ deck[$1] = $2 }
END {
    l = deck["length"]; p = deck["load"]; w = deck["width"]; h = deck["height"]
    print "mass =", 7.85e-6 * w * h * l
    print "overload =", 6 * p * l / (w * h * h) / 235 - 1
    print "x sag" > "beam.out"
    for (x = 0; x <= l; x += l / 4)
        print x, 2 * p * x * x * (3 * l - x) / (210000 * w * h ^ 3) > "beam.out"
}
"""


def init(
    folder: Annotated[Path, Argument(metavar="[DIR]")] = Path(),
    program: Annotated[
        bool, Option("--program", help="For an external program, with a template and outputs.")
    ] = False,
) -> None:
    """Write a commented spec.toml and a model that run as they are."""
    texts = {"spec.toml": SPEC, "model.py": MODEL}
    if program:
        texts = {"spec.toml": PROGRAM_SPEC, "beam.in": DECK, "solver.awk": SOLVER}
    files = {folder / name: text for name, text in texts.items()}
    for path in filter(os.path.lexists, files):
        raise InputError(f"{path} exists already; name another folder, as in `islands init new`")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for path, text in files.items():
            path.write_text(text, "utf-8")
    except OSError as error:
        raise InputError(f"cannot write {error.filename}: {error.strerror}") from None
    *others, last = map(str, files)
    spec = shlex.quote(others[0])
    say(
        f"Wrote {', '.join(others)} and {last}. Try one point, and then search:\n"
        f"  islands check {spec}\n  islands launch {spec}"
    )
