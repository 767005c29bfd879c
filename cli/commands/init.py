"""`islands init`"""

import os
import shlex
from pathlib import Path
from typing import Annotated

from typer import Argument

from islands.cli.console import say
from islands.problems.errors import InputError

SPEC = """\
# Run this with: islands launch spec.toml

seed = 1                            # leave it out for a new search each time

[problem]
function = "model.py:loss"          # or a program: command = ["./solver", "--rate={rate}"]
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


def init(folder: Annotated[Path, Argument(metavar="[DIR]")] = Path()) -> None:
    """Write a commented spec.toml and model.py that run as they are."""
    files = {folder / "spec.toml": SPEC, folder / "model.py": MODEL}
    for path in filter(os.path.lexists, files):
        raise InputError(f"{path} exists already; name another folder, as in `islands init new`")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for path, text in files.items():
            path.write_text(text, "utf-8")
    except OSError as error:
        raise InputError(f"cannot write {error.filename}: {error.strerror}") from None
    spec, model = map(str, files)
    say(f"Wrote {spec} and {model}. Run them with:\n  islands launch {shlex.quote(spec)}")
