"""Ways to make the first population, open to every algorithm.

The ideas are those that Ao and Chi survey; the rules and numbers are ours. `gauss` is after
Abbass, Sarker and Newton, `orthogonal` after Zeng, Wei, Kang and others, `entropy` after Wu, Wang,
Zhou and others, and `descent` after Hernández-Díaz, Coello Coello, Pérez and others.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from islands.algorithms.core.algorithm import Algorithm, CompiledSteps, Setup
from islands.algorithms.core.solutions import Solutions
from islands.algorithms.fronts.truncation import survivors
from islands.algorithms.operators.orthogonal import least_prime, orthogonal_array
from islands.algorithms.wrappers.wrapper import Wrapper
from islands.problems.errors import InputError, look_up
from islands.problems.kernels import Floats
from islands.problems.problem import Space

Design = Callable[[Generator, int, int], Floats]
"""`design(rng, size, dim)`: at least `size` points of the unit cube."""

_CANDIDATES = 10  # for each point of `entropy`
_MOST_NUMBERS = 30_000_000  # in an orthogonal design: about 300 variables
_DESCENT_SHARE = 0.1  # of the budget
_DIFFERENCE = 1e-6  # of the box
_STEPS = 0.5 ** np.arange(10)


def with_start(name: str, algorithm: Algorithm) -> Algorithm:
    """`algorithm`, with its first population made the named way."""
    design = look_up("start", name, DESIGNS)
    if name == "orthogonal":
        _check_orthogonal(algorithm.setup)
    return (_Descent if name == "descent" else _Start)(algorithm, design)


def uniform(rng: Generator, size: int, dim: int) -> Floats:
    return rng.random((size, dim))


def gauss(rng: Generator, size: int, dim: int) -> Floats:
    return rng.normal(0.5, 0.15, (size, dim)).clip(0, 1)


def orthogonal(rng: Generator, size: int, dim: int) -> Floats:
    """Random columns of an orthogonal array. Their levels are shuffled, to favour no corner."""
    levels = _levels(size, dim)
    array = orthogonal_array(levels, levels + 1)[:, rng.permutation(levels + 1)[:dim]]
    places = rng.permuted(np.tile(np.linspace(0, 1, levels), (dim, 1)), axis=1)
    return places[np.arange(dim), array]


def entropy(rng: Generator, size: int, dim: int) -> Floats:
    """Each point is the candidate with the highest mean entropy against those before it."""
    points = rng.random((size, dim))
    for count in range(1, size):
        candidates = rng.random((_CANDIDATES, dim))
        similarity = 1 - np.abs(candidates[:, None] - points[:count])
        points[count] = candidates[(similarity * np.log(similarity)).sum(axis=(1, 2)).argmin()]
    return points


DESIGNS: dict[str, Design] = {
    "uniform": uniform,
    "gauss": gauss,
    "orthogonal": orthogonal,
    "entropy": entropy,
    "descent": uniform,  # where the descents begin, and the members that make none
}


def in_box(unit: Floats, space: Space) -> Floats:
    """Points of the unit cube as points of `space`."""
    x = np.ascontiguousarray(space.lower + unit * (space.upper - space.lower))
    return x.clip(space.lower, space.upper, out=x)


def in_unit_cube(x: Floats, space: Space) -> Floats:
    """The inverse of `in_box`; a fixed variable becomes 0."""
    return (x - space.lower) / np.where(space.upper > space.lower, space.upper - space.lower, 1)


def _levels(size: int, dim: int) -> int:
    return least_prime(max(dim - 1, math.isqrt(size - 1) + 1))


def _check_orthogonal(setup: Setup) -> None:
    dim = setup.space.dim
    rows = _levels(setup.size, dim) ** 2
    needs = f"an orthogonal start needs {rows:,} points for {setup.size} members of {dim} variables"
    if rows > setup.budget:
        raise InputError(f"{needs}, but an island has {setup.budget:,} evaluations")
    if rows * dim > _MOST_NUMBERS:
        raise InputError(f"{needs}, which is too many to hold at once; choose another start")


class _Start(Wrapper):
    """Asks for points of its own until `started`, and then leaves all to `inner`."""

    def __init__(self, inner: Algorithm, design: Design) -> None:
        super().__init__(inner.setup, inner)
        self._design = design
        self.started = False

    @property
    def between_generations(self) -> bool:
        return self.started and self.inner.between_generations

    @property
    def steady_state(self) -> bool:  # type: ignore[override]
        return self.started and self.inner.steady_state

    @property
    def waits_for_all(self) -> bool:
        return not self.started or self.inner.waits_for_all

    def ask(self) -> Floats:
        return self.inner.ask() if self.started else in_box(self._propose(), self.setup.space)

    def tell(self, batch: Solutions) -> None:
        if self.started:
            self.inner.tell(batch)
        else:
            self._take(batch)

    def begin(self, population: Solutions) -> None:
        self.started = True
        self.inner.begin(population)

    def compiled_steps(self) -> CompiledSteps | None:
        return self.inner.compiled_steps() if self.started else None

    def _propose(self) -> Floats:
        """The next points, in the unit cube."""
        return self._design(self.inner.rng, self.setup.size, self.setup.space.dim)

    def _take(self, batch: Solutions) -> None:
        self.begin(batch.take(survivors(batch, self.setup.size)))


class _Descent(_Start):
    """The first members descend a weighted sum each: every objective, and then their mean.

    A step is one round of forward differences and one of ten step lengths. An infeasible member
    descends its violation instead.
    """

    def __init__(self, inner: Algorithm, design: Design) -> None:
        super().__init__(inner, design)
        space = self.setup.space
        count = space.objectives
        weights = np.vstack([0.99 * np.eye(count) + 0.01 / count, np.full(count, 1 / count)])
        self._weights = weights[: min(self.setup.size, count + (count > 1))]
        allowance = _DESCENT_SHARE * self.setup.budget / len(self._weights)
        self._most_steps = int(allowance // (space.dim + len(_STEPS)))
        self.members = Solutions.empty(space)
        self.walker = 0  # the row that descends now
        self.steps = 0  # that it has taken
        self.direction = np.zeros(0)  # empty while the slope is being measured

    def _propose(self) -> Floats:
        if not len(self.members):
            return super()._propose()
        here = self._here()
        if len(self.direction):
            return here + np.outer(_STEPS, self.direction)
        return here + np.diag(self._inward(here))

    def _take(self, batch: Solutions) -> None:
        if not len(self.members):
            self.members = batch
        elif len(self.direction):
            self._step(batch)
        else:
            self._measure_slope(batch)
        while self.walker < len(self._weights):
            if self.steps < self._most_steps and not self.members.failed[self.walker]:
                return
            self.walker, self.steps = self.walker + 1, 0
        self.begin(self.members)
        self.members = Solutions.empty(self.setup.space)

    def _measure_slope(self, probes: Solutions) -> None:
        here, walker = self._here(), self.members.take([self.walker])
        if walker.violation[0]:
            rise = probes.violation - walker.violation
        else:
            rise = self._sums(probes) - self._sums(walker)
        downhill = -rise * np.sign(self._inward(here))
        downhill[~np.isfinite(downhill) | np.where(downhill < 0, here <= 0, here >= 1)] = 0
        if downhill.any():
            self.direction = downhill / np.abs(downhill).max()
        else:
            self.steps = self._most_steps

    def _step(self, tries: Solutions) -> None:
        choices = Solutions.join([self.members.take([self.walker]), tries])
        best = np.lexsort((self._sums(choices), choices.violation))[0]
        self.members.put([self.walker], choices.take([best]))
        self.steps = self.steps + 1 if best else self._most_steps
        self.direction = np.zeros(0)

    def _here(self) -> Floats:
        return in_unit_cube(self.members.x[self.walker], self.setup.space)

    def _sums(self, points: Solutions) -> Floats:
        return (points.f * self._weights[self.walker]).sum(axis=1)

    @staticmethod
    def _inward(here: Floats) -> Floats:
        return np.where(here + _DIFFERENCE > 1, -_DIFFERENCE, _DIFFERENCE)
