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
steps = [                           # your programs; they run in order, in a fresh folder
  # { run = ["python3", "mesh.py"], once = true },   # once for a design, before its cases
  { run = ["awk", "-f", "solver.awk", "beam.in"], abort = 'nan' },   # also ranks, stdin, env
]
templates = ["beam.in"]             # copied there with {width} or {width:10.4e} filled in
objectives = "mass"                 # the output to minimise
timeout = 600                       # seconds for one design, with all of its cases
# files = ["materials"]             # files or folders, copied as they are
# links = ["mesh"]                  # large ones that the program only reads
# function = "score.py:loss"        # gets the outputs by keyword, if more must be computed

[problem.variables]
width = { low = 10, high = 100 }
height = { low = 10, high = 200 }

[problem.cases]                     # each has its own folder, and adds placeholders
down = { vertical = 2000, lateral = 0 }
side = { vertical = 500, lateral = 800 }

[problem.outputs]                   # all are stored with each point
mass = { pattern = 'mass\s*=\s*(\S+)' }            # the last match in stdout
stress = { pattern = 'stress\s*=\s*(\S+)' }
sag = { file = "beam.out", column = "sag", rows = 5, reduce = "absmax" }

[problem.limits]                    # each holds in every case
stress = { max = 235 }
sag = { max = 10 }

[stop]
evals = 200
"""

DECK = """\
# A steel cantilever in case {case}, in mm and N. Only the placeholders change.
length   1000
vertical {vertical}
lateral  {lateral}
width    {width}
height   {height}
"""

SOLVER = """\
# Stands in for your simulator: it reads a deck, prints some results and writes a table.
{ deck[$1] = $2 }
END {
    l = deck["length"]; p = deck["vertical"]; w = deck["width"]; h = deck["height"]
    print "mass =", 7.85e-6 * w * h * l
    print "stress =", 6 * l * (p / h + deck["lateral"] / w) / (w * h)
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
