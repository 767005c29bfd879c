"""The binary genetic algorithm.

Chen Hao, Cui Duwu, Li Xue and Wei Hongli, "Optimization Crossover Scale for Improving Performance
of Crossover Operator". Where the paper is silent: its mutation rate is per bit, one elite survives,
the roulette's weight is the distance to the worst value, and a crossing is scored after mutation.

The defaults are not the paper's, because these do far better: Gray code, one flip per string,
tournaments, and the best of parents and children.

The population holds points, and a parent's string is read off the grid when it breeds. So an
immigrant from a real-coded island keeps its exact point and value, and only its children are
rounded.
"""

import math
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from islands.algorithms.core.algorithm import Algorithm, Setup
from islands.algorithms.core.ordering import best_row, better, order, ranks
from islands.algorithms.core.solutions import Solutions
from islands.algorithms.optimisers.binary_ga import scale, strings
from islands.problems.kernels import Floats, Ints
from islands.problems.options import Options
from islands.problems.problem import Space

Cuts = Annotated[int, Field(ge=1, le=10**9)]


class BinaryGAOptions(Options):
    strategy: Literal["fixed", "uniform", "phased", "normal", "adaptive"] = Field(
        "fixed", description="how the number of cut points is chosen"
    )
    cuts: Cuts = Field(15, description="k, the cut points of `fixed`; where `adaptive` starts")
    schedule: list[Cuts] = Field(
        [8, 11, 14, 17, 20],
        min_length=1,
        description="cut points in equal phases of the budget, for `phased` and `normal`",
    )
    spread: Cuts = Field(3, description="e, how far `normal` and `adaptive` stray from the centre")
    crossover: float = Field(0.7, ge=0, le=1, description="the chance that a pair crosses")
    mutation: float | None = Field(
        None, ge=0, le=1, description="the chance that a bit flips; else one flip a string"
    )
    bits: int | None = Field(
        None, ge=1, le=strings.MOST_BITS, description="per variable; else for a step below 0.001"
    )
    code: Literal["gray", "binary"] = Field("gray", description="how bits stand for a number")
    selection: Literal["tournament", "roulette"] = Field(
        "tournament", description="how parents are chosen"
    )
    survival: Literal["plus", "elite"] = Field(
        "plus", description="the best of parents and children, or the children and one elite"
    )


class BinaryGA(Algorithm):
    Options = BinaryGAOptions

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        options: BinaryGAOptions = setup.options
        self._options = options
        self._code = strings.make_code(setup.space, options.bits, options.code == "gray")
        length = max(len(self._code.gene), 1)
        self._most_cuts = length - 1
        self._flip_rate = min(1 / length, 0.5) if options.mutation is None else options.mutation
        self.spent = 0
        self.centre = min(options.cuts, self._most_cuts)  # ξ, if the strategy is adaptive
        self.scales = np.zeros((setup.size + 1) // 2, np.int64)  # of the last pairs; 0 if copied

    @classmethod
    def default_size(cls, space: Space, options: BinaryGAOptions, budget: int) -> int:
        return 100

    @classmethod
    def minimum_size(cls, space: Space, options: BinaryGAOptions) -> int:
        return 2

    def ask(self) -> Floats:
        shape = (self.setup.size, self.setup.space.dim)
        if len(self.population):
            children = self._breed()
        else:
            children = self.rng.integers(self._code.ones, size=shape, endpoint=True)
        x = np.empty(shape)  # an odd population drops the last child
        strings.decode(self._code, children, x)
        return x

    def tell(self, batch: Solutions) -> None:
        if not len(self.population):
            self.begin(batch)
            return
        self.spent += len(batch)
        if self._options.strategy == "adaptive":
            self._adapt(batch)
        self.population = self._survivors(batch)

    def begin(self, population: Solutions) -> None:
        super().begin(population)
        self.spent = len(population)

    def _breed(self) -> Ints:
        parents = self.population.x.take(self._select(2 * len(self.scales)), 0)
        children = np.empty(parents.shape, np.int64)
        strings.encode(self._code, parents, children)
        self._choose_scales()
        if self._options.strategy == "uniform":
            strings.cross_uniformly(self.stream, self.scales, children)
        else:
            scratch = np.zeros(len(children[0]), np.int64)
            strings.cross_at_cuts(self.stream, self._code, self.scales, children, scratch)
        strings.flip_bits(self.stream, self._code, self._flip_rate, children)
        return children

    def _select(self, count: int) -> Ints:
        if self._options.selection == "roulette":
            wheel = np.cumsum(roulette_weights(self.population))
            return wheel.searchsorted(self.rng.random(count) * wheel[-1], side="right")
        first, second = self.rng.integers(len(self.population), size=(2, count))
        return order(self.population)[np.minimum(first, second)]

    def _choose_scales(self) -> None:
        options, centre = self._options, self.centre
        if options.strategy in ("phased", "normal"):
            phases = len(options.schedule)
            phase = phases * self.spent // max(self.setup.budget, 1)
            centre = options.schedule[min(phase, phases - 1)]
        spread = options.spread if options.strategy in ("normal", "adaptive") else 0
        scale.draw_scales(
            self.stream, options.crossover, centre, spread, self._most_cuts, self.scales
        )

    def _adapt(self, children: Solutions) -> None:
        """A crossing scores by its better child."""
        best = np.minimum.reduceat(_costs(children), np.arange(0, len(children), 2))
        counted = (self.scales > 0) & (best < math.inf)
        self.centre = scale.adapt(self.centre, self.scales[counted], -best[counted])

    def _survivors(self, children: Solutions) -> Solutions:
        parents = self.population
        if self._options.survival == "plus":
            everyone = Solutions.join([children, parents])  # children win ties, to cross plateaus
            return everyone.take(order(everyone)[: len(children)])
        elite, ranked = best_row(parents.values), order(children)
        if better(parents.values, elite, children.values, int(ranked[0])):
            children = children.copy()
            children.put(ranked[-1:], parents.take([elite]))
        return children


def roulette_weights(population: Solutions) -> Floats:
    """In proportion to the distance from the worst cost, or equal if all are 0. Failed: 0."""
    costs = _costs(population)
    working = costs < math.inf
    if not working.any():
        return np.ones(len(costs))
    weights = np.where(working, costs[working].max() / 2 - costs / 2, 0)  # halves cannot overflow
    return weights / weights.max() if weights.any() else working.astype(np.float64)


def _costs(solutions: Solutions) -> Floats:
    """The values, or the ranks if some point is infeasible; infinite where it failed."""
    failed = solutions.failed
    if solutions.violation[~failed].any():
        return np.where(failed, math.inf, ranks(solutions))
    return solutions.values[:, 0]
