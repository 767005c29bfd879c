"""HSOGA's start and generations, asked for in rounds of bounded size.

A generation's points are numbered: the children of each pair, the simplex children, the mutants.
They form families, of which only the best member is kept: one family a pair, and one for every
other point. All come from a copy of the mating pool, so immigrants may enter between any two rounds
and need not wait out a generation, which takes 64,000 evaluations at 1,000 variables.
"""

import math
from bisect import bisect_right

import numpy as np
from pydantic import Field, field_validator

from islands.algorithms.core.algorithm import Algorithm, Setup
from islands.algorithms.core.ordering import better, order
from islands.algorithms.core.policies import Selection
from islands.algorithms.core.solutions import Solutions, copy_row
from islands.algorithms.operators.orthogonal import is_prime
from islands.algorithms.operators.simplex import cross_simplex
from islands.algorithms.optimisers.hsoga.clusters import cluster
from islands.algorithms.optimisers.hsoga.crossover import OrthogonalCrossover
from islands.algorithms.optimisers.hsoga.start import OrthogonalStart
from islands.problems.kernels import Floats, Ints, kernel
from islands.problems.options import Options
from islands.problems.problem import Space

ROUND_NUMBERS = 2**17  # 1 MB of points, which stay in the cache, are asked for at a time,
ROUND_LEAST = 8  # but at least this many
POPULATION_NUMBERS = 2_000_000  # the default population shrinks to stay within 16 MB


class HSOGAOptions(Options):
    crossover: float = Field(0.6, gt=0, le=1, description="pc, the chance to join the mating pool")
    mutation: float = Field(0.1, ge=0, le=1, description="pm, a pool member's chance of a mutant")
    levels: int = Field(2, ge=2, le=13, description="Q, the crossover's levels; a prime")
    similar: float | None = Field(
        None, ge=0, description="δ0, a gap that is no factor; else 0.05, at most 2% of the width"
    )
    simplex_children: int = Field(10, ge=0, le=100, description="children of each cluster")
    expansion: float = Field(6, ge=0, le=100, description="ε: a cluster's simplex grows by 1 + ε")
    elite: float = Field(0.7, gt=0, le=1, description="the share of survivors chosen by rank")
    slices: int = Field(5, ge=1, le=1000, description="S, the slices of the box at the start")
    start_points: int = Field(
        5000, ge=1, le=10_000_000, description="the most points of the orthogonal start"
    )

    @field_validator("levels")
    @classmethod
    def _prime(cls, levels: int) -> int:
        if not is_prime(levels):
            raise ValueError(f"must be a prime, got {levels}")
        return levels


class HSOGA(Algorithm):
    Options = HSOGAOptions

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        options: HSOGAOptions = setup.options
        space = setup.space
        if options.similar is None:
            similar = np.minimum(0.05, 0.02 * (space.upper - space.lower))
        else:
            similar = np.full(space.dim, options.similar)
        self._options = options
        self._start = OrthogonalStart(space, options.slices)
        self._crossover = OrthogonalCrossover(options.levels, similar)
        self._round = np.empty((max(ROUND_LEAST, ROUND_NUMBERS // space.dim), space.dim))

        self.start_rows = self._start.choose_rows(options.start_points, self.rng)
        self.generation = 0  # the start is number 0
        self.told = 0  # points of this generation
        self.arrived = np.zeros(setup.size, np.bool_)  # immigrants that have not mated yet
        self.pool = np.empty((0, space.dim))
        self.pairs = np.empty((0, 2), np.int64)  # rows of the pool
        self.triples = np.empty((0, 3), np.int64)  # rows of the pool, for each simplex child
        self.mutants = np.empty(0, np.int64)  # rows of the pool
        self.edges = np.zeros(1, np.int64)  # family k has the points edges[k] to edges[k + 1] − 1
        self.brood = Solutions.empty(space)  # each family's best so far; failed before its first

    @classmethod
    def default_size(cls, space: Space, options: HSOGAOptions, budget: int) -> int:
        return min(200, max(20, POPULATION_NUMBERS // space.dim))

    @classmethod
    def minimum_size(cls, space: Space, options: HSOGAOptions) -> int:
        return 4

    @property
    def between_generations(self) -> bool:
        return self.generation > 0

    def begin(self, population: Solutions) -> None:
        self.population = population
        self.start_rows = self.start_rows[:0]
        self.generation, self.told = 1, 0

    def ask(self) -> Floats:
        if self.generation == 0:
            return self._ask_start()
        if not len(self.brood):
            self._mate()
        return self._breed()

    def tell(self, batch: Solutions) -> None:
        if self.generation == 0:
            self._tell_start(batch)
            return
        _keep_best(self.edges, self.told, batch.x, batch.values, self.brood.x, self.brood.values)
        self.told += len(batch)
        if self.told == self.edges[-1]:
            self._survive(self.brood, max(1, int(self._options.elite * self.setup.size + 1e-9)))
            self.brood = Solutions.empty(self.setup.space)
            self.generation, self.told = self.generation + 1, 0

    def emigrants(self, count: int, select: Selection) -> Solutions:
        """Children of a generation that is still under way may leave too."""
        if not len(self.brood):
            return super().emigrants(count, select)
        homes = (self.population, self.brood)
        willing = Solutions.join([home.take(select(home, count, self.rng)) for home in homes])
        return willing.take(select(willing, count, self.rng))

    def replaced(self, slots: Ints) -> None:
        self.arrived[slots] = True

    def _ask_start(self) -> Floats:
        rows = self.start_rows[self.told : self.told + len(self._round)]
        if len(rows):
            points = self._round[: len(rows)]
            self._start.fill(rows, self.told, points)
            return points
        # In a few variables the array has fewer rows than the population has places.
        return self.sample(min(self.setup.size - self.told, len(self._round)))

    def _tell_start(self, batch: Solutions) -> None:
        if len(self.population) == self.setup.size:
            self._survive(batch, elite=self.setup.size)
        else:
            seen = Solutions.join([self.population, batch])
            self.population = seen.take(order(seen)[: self.setup.size])
        self.told += len(batch)
        if self.told >= max(len(self.start_rows), self.setup.size):
            self.begin(self.population)

    def _mate(self) -> None:
        """Draw the mating pool, immigrants first, and plan the generation's families."""
        options, size = self._options, len(self.population)
        drawn = max(1, int(self.rng.binomial(size, options.crossover)))
        queue = np.argsort(self.rng.random(size) - self.arrived)
        members = self.rng.permutation(queue[: min(drawn + drawn % 2, size - size % 2)])
        self.pool = pool = self.population.x[members]
        self.arrived[:] = False

        pairs = np.arange(len(pool)).reshape(-1, 2)
        counts = np.array([self._crossover.count(p, q) for p, q in pool.reshape(len(pairs), 2, -1)])
        self.pairs = pairs[counts > 0]
        clusters = cluster(pool, self.sample(1)[0])
        self.triples = np.repeat(clusters, options.simplex_children, axis=0)
        self.mutants = np.flatnonzero(self.rng.random(len(pool)) < options.mutation)
        if not (len(self.pairs) or len(self.triples) or len(self.mutants)):
            self.mutants = np.zeros(1, np.int64)  # a generation must ask for something

        singles = np.ones(len(self.triples) + len(self.mutants), np.int64)
        self.edges = np.cumsum(np.concatenate([[0], counts[counts > 0], singles]))
        families, space = len(self.edges) - 1, self.setup.space
        values = np.full((families, space.width), math.inf)
        self.brood = Solutions(np.zeros((families, space.dim)), values, space.objectives)

    def _breed(self) -> Floats:
        """The next round of the generation's points."""
        space, pool, told = self.setup.space, self.pool, self.told
        points = self._round[: self.edges[-1] - told]

        def part(start: int, count: int) -> tuple[slice, Floats]:
            """Which of the `count` points from number `start` on are due, and their place."""
            first = max(start, told)
            last = max(first, min(start + count, told + len(points)))
            return slice(first - start, last - start), points[first - told : last - told]

        edges = self.edges[: len(self.pairs) + 1].tolist()
        for k in range(bisect_right(edges, told) - 1, len(self.pairs)):
            due, children = part(edges[k], edges[k + 1] - edges[k])
            if not len(children):
                break
            p, q = self.pairs[k]
            self._crossover.fill(pool[p], pool[q], due.start, children)

        due, children = part(edges[-1], len(self.triples))
        if len(children):
            triples, expansion = self.triples[due], float(self._options.expansion)
            cross_simplex(self.stream, pool, triples, expansion, space.lower, space.upper, children)

        due, children = part(edges[-1] + len(self.triples), len(self.mutants))
        if len(children):
            children[:] = pool[self.mutants[due]]
            genes = self.rng.integers(space.dim, size=len(children))
            low, high = space.lower[genes], space.upper[genes]
            children[np.arange(len(genes)), genes] = np.minimum(self.rng.uniform(low, high), high)
        return points

    def _survive(self, rivals: Solutions, elite: int) -> None:
        """Of members and rivals the best `elite` stay; the other places are drawn from the rest."""
        size = len(self.population)
        values = np.concatenate([self.population.values, rivals.values])
        ranked = order(Solutions(np.empty((len(values), 0)), values, 1))
        if elite < size:
            self.rng.shuffle(ranked[elite:])
        survivors, others = ranked[:size], ranked[size:]
        newcomers = rivals.take(survivors[survivors >= size] - size)
        places = others[others < size]
        self.population.put(places, newcomers)
        self.arrived[places] = False


@kernel
def _keep_best(
    edges: Ints, told: int, x: Floats, values: Floats, brood: Floats, brood_values: Floats
) -> None:
    """Note each family's best among a round of points, the first of which is number `told`."""
    for family in range(len(brood)):
        best, last = max(edges[family] - told, 0), min(edges[family + 1] - told, len(x))
        if best >= last:
            continue
        for i in range(best + 1, last):
            if better(values, i, values, best):
                best = i
        if edges[family] >= told or better(values, best, brood_values, family):
            copy_row(x, best, brood, family)
            copy_row(values, best, brood_values, family)
