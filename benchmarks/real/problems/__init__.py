"""The problems, in three sets that were fixed before any optimiser ran on the last two.

Formulas, constants and published optima were written down without the sources at hand. Where
`known.json` has a `found` value beside a published one, our own long runs bear that out, or not.
"""

from benchmarks.real.problem import PROBLEMS
from benchmarks.real.problems import (  # noqa: F401
    control,
    energy,
    hydrology,
    kinetics,
    molecules,
    optics,
    packaged,
    structures,
)

_NAMES = {
    "first": "pinene goodwin column-pid truss72 bragg aquifer wind-farm pathway lj13 rover",
    "tuning": "hymod gearbox two-loop hires coating radar cassini2 fed-batch cantilever",
    "held-out": "cassini1 fm-sound lynx-hare truss10 epidemic triplet dispatch hbv messenger "
    "tersoff hanoi swing-up pulse pricing thomson",
}
SETS = {name: [PROBLEMS[it] for it in names.split()] for name, names in _NAMES.items()}
