"""The one shape that every problem has, built in or a user's own.

A point's results are one row of a `values` matrix, so that a kernel moves them in one copy:

    objectives | inequalities | equalities | violation | origin

Objectives are always minimised here. A failed point has infinite objectives, constraints and
violation, so that plain comparisons rank it last. In other rows two infinities may stand: −inf for
an inequality, which is met, and +inf for an objective of an infeasible point, where it need not be
computed. `origin` is the island that evaluated it.
"""

import hashlib
import math
import sys
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np

from islands.problems.errors import RunError
from islands.problems.kernels import Bools, Floats, kernel
from islands.problems.levels import Levels

VIOLATION = -2
ORIGIN = -1

# Two reasons for a `Failure` of status "nan":
REJECTED = "a value is infinite"  # the worst there is: the function's way to rule a point out
UNBOUNDED = "the objective is infinitely good"

SLOW = 0.005  # seconds a call, from which a journal's record or a Ray task is cheap beside it

ObjectiveKernel = Callable[[Floats, Floats, Floats], None]
"""`kernel(x, data, values)` fills the objective and constraint columns for each row of `x`."""


@dataclass(frozen=True, eq=False)
class Space:
    """All that an algorithm may know of a problem: a box of floats and the shape of results."""

    lower: Floats
    upper: Floats
    objectives: int = 1
    inequalities: int = 0  # feasible where g <= 0
    equalities: int = 0  # feasible where |h| <= tolerance
    tolerance: float = 1e-4
    discrete: Bools = field(default_factory=lambda: np.zeros(0, np.bool_))
    """Where the objective is a step function of the coordinate; all False when left out."""
    levels: Levels = field(default_factory=lambda: Levels(np.zeros(0, np.int64)))
    """What is known of those steps; nothing when left out."""
    residuals: bool = False  # is the objective a sum of squares, whose terms come with it?
    noisy: bool = False  # may the same point give another value?
    absolute_sigma: bool = False  # are the residuals in units of their known errors?

    def __post_init__(self) -> None:
        # Fresh arrays: Numba would compile again for read-only or strided ones.
        object.__setattr__(self, "lower", np.array(self.lower, np.float64))
        object.__setattr__(self, "upper", np.array(self.upper, np.float64))
        discrete = self.discrete if len(self.discrete) else np.zeros(self.dim)
        object.__setattr__(self, "discrete", np.array(discrete, np.bool_))
        if not len(self.levels.count):
            object.__setattr__(self, "levels", Levels(np.zeros(self.dim, np.int64)))

    @property
    def dim(self) -> int:
        return len(self.lower)

    @property
    def size(self) -> float:
        """How many points the objective can tell apart; infinite if they are past counting."""
        return self.levels.combinations(self.upper > self.lower)

    @property
    def constraints(self) -> int:
        return self.inequalities + self.equalities

    @property
    def width(self) -> int:
        """The number of columns of a `values` matrix."""
        return self.objectives + self.inequalities + self.equalities + 2


class Failure(NamedTuple):
    """Why one row of a batch has no value."""

    row: int
    status: str  # "nan", "error", "timeout", "crash" or "cancelled"
    reason: str  # one line
    details: str = ""  # the user's own traceback, or the end of a command's stderr
    stdout: str = ""  # the end of a command's
    setup: bool = False  # does it look like a fault of the set-up, and not of this point?


class Values:
    """Named views of a `values` matrix."""

    __slots__ = ("objectives", "values")
    values: Floats
    objectives: int

    @property
    def f(self) -> Floats:
        """The objectives, n × objectives."""
        return self.values[:, : self.objectives]

    @property
    def constraints(self) -> Floats:
        """Each constraint's value, inequalities first."""
        return self.values[:, self.objectives : VIOLATION]

    @property
    def violation(self) -> Floats:
        """The total violation: 0 when feasible, infinite when the evaluation failed."""
        return self.values[:, VIOLATION]

    @property
    def failed(self) -> Bools:
        return self.values[:, VIOLATION] == math.inf

    def __len__(self) -> int:
        return len(self.values)


class Evaluation(Values):
    """The results of a batch of points. `outputs` has each one's further results, as JSON data.

    `Problem.attempt` may give only the first rows, with the `halt` that came after them: a wrong
    return, a failure that the user asked to stop at, or an interrupt.
    """

    __slots__ = ("artifacts", "failures", "halt", "outputs", "retries")

    def __init__(
        self,
        values: Floats,
        objectives: int,
        failures: Sequence[Failure] = (),
        retries: int = 0,
        outputs: Sequence[dict[str, Any] | None] | None = None,
    ) -> None:
        self.outputs = outputs
        self.artifacts: dict[int, Any] | None = None  # a program's folders, by row; never stored
        self.values = values
        self.objectives = objectives
        self.failures = failures
        self.retries = retries
        self.halt: RunError | KeyboardInterrupt | None = None


class Problem(ABC):
    """A function to minimise over a `Space`. It must survive cloudpickle to run on Ray."""

    name: str
    space: Space
    minimum: float | None = None
    """The known best value, for tests and reports. No algorithm sees it."""
    vectorized: bool = False
    """Does a user's function take whole batches? Then they are not cut up to watch the clock."""
    always_slow: bool = False
    """Does each call count as `SLOW`, whatever it takes? A program's do."""
    warnings: Sequence[str] = ()
    """What will run, but is unlikely to be meant."""

    @abstractmethod
    def evaluate(self, x: Floats) -> Evaluation:
        """Evaluate the rows of `x`, leaving `x` as it is. A row never depends on its batch."""

    def attempt(self, x: Floats) -> Evaluation:
        """`evaluate` for a run, which keeps the finished rows before it raises a `halt`."""
        return self.evaluate(x)

    def progress(self, rows: int) -> tuple[int | None, str | None, str | None]:
        """For another thread, of the attempt at so many rows: the row that it is at, and a
        program's folder and last line, as far as they are known."""
        return None, None, None

    @property
    def dim(self) -> int:
        return self.space.dim

    @property
    def signs(self) -> Floats:
        """Per objective, the factor that turns a minimised value into the user's: −1 or 1."""
        return np.ones(self.space.objectives)

    def decode(self, x: Floats) -> Floats:
        """Turn rows of the search space into the user's numbers (a text becomes its index)."""
        return x

    def params(self, x: Floats) -> list[dict[str, Any]] | None:
        """Turn rows of the search space into named, typed values, if variables have names."""
        return None

    def front(self) -> Floats | None:
        """A sample of the true Pareto front, where it is known."""
        return None

    def compiled(self) -> tuple[ObjectiveKernel, Floats] | None:
        """The kernel behind `evaluate` and its data, if a compiled loop may call it directly."""
        return None

    def self_contained(self) -> bool:
        """Is it compiled code that touches nothing outside itself, so that threads may share it?"""
        return False

    def isolated(self) -> "Problem":
        """The same problem, evaluated so that a crash of its code cannot end this process."""
        return self

    def warnings_on_workers(self) -> list[str]:
        """What is unlikely to be meant when several processes each evaluate a copy."""
        return []

    def fingerprint(self) -> dict[str, str]:
        """What a resumed run must find unchanged: a name for the user, and a digest of it."""
        return {}

    def close(self) -> None:
        """Release any process or file that evaluating has opened. It may be evaluated again."""

    def _evaluation(
        self, values: Floats, failures: Sequence[Failure] = (), retries: int = 0
    ) -> Evaluation:
        """Finish a matrix whose objectives and constraints are filled in (NaN where it failed)."""
        space = self.space
        if total_violations(values, space.objectives, space.inequalities, space.tolerance):
            explained = {failure.row: failure for failure in failures}
            failures = [
                explained.get(row) or Failure(row, "nan", "a value is NaN or infinite")
                for row in np.flatnonzero(values[:, VIOLATION] == math.inf).tolist()
            ]
        return Evaluation(values, space.objectives, failures, retries)

    def _points(self, x: Any) -> Floats:
        """Check the shape of a caller's points, and lay them out as kernels expect."""
        points = np.ascontiguousarray(x, np.float64)
        if points.ndim != 2 or points.shape[1] != self.space.dim:
            raise ValueError(f"expected points of shape (n, {self.dim}), got {points.shape}")
        return points if points.flags.writeable else points.copy()


class CompiledProblem(Problem):
    """A problem computed by one kernel, with its shifts, matrices and the like in `data`."""

    def __init__(
        self,
        name: str,
        space: Space,
        objective: ObjectiveKernel,
        data: Floats | None = None,
        minimum: float | None = None,
    ) -> None:
        self.name = name
        self.space = space
        self.minimum = minimum
        self.data = np.zeros(0) if data is None else np.array(data, np.float64).ravel()
        # By name: Numba pickles a kernel by value, and the copy would miss the disk cache.
        self._kernel_name = (objective.__module__, objective.__name__)

    def compiled(self) -> tuple[ObjectiveKernel, Floats]:
        module, name = self._kernel_name
        return getattr(sys.modules.get(module) or import_module(module), name), self.data

    def self_contained(self) -> bool:
        return True

    def evaluate(self, x: Floats) -> Evaluation:
        points = self._points(x)
        values = np.zeros((len(points), self.space.width))
        objective, data = self.compiled()
        objective(points, data, values)
        return self._evaluation(values)

    def fingerprint(self) -> dict[str, str]:
        return {f"the data of {self.name}": hashlib.sha256(self.data.tobytes()).hexdigest()}


@kernel
def total_violations(values: Floats, objectives: int, inequalities: int, tolerance: float) -> int:
    """Fill the violation column, mark rows without usable values as failed, and count those."""
    results = values.shape[1] - 2
    failed = 0
    for i in range(len(values)):
        usable = True
        total = 0.0
        for j in range(objectives, results):
            value = values[i, j]
            usable &= value < math.inf
            total += max(0.0, value if j < objectives + inequalities else abs(value) - tolerance)
        for j in range(objectives):
            usable &= math.isfinite(values[i, j]) | ((values[i, j] > 0) & (total > 0))
        values[i, VIOLATION] = total
        if not (usable and total < math.inf):
            failed += 1
            for j in range(results + 1):
                values[i, j] = math.inf
    return failed
