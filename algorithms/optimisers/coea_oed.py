"""COEA/OED, for constrained problems.

Cai Z.-X., Jiang Z.-Y., Wang Y. and Luo Y.-D., "A New Constrained Optimization Evolutionary
Algorithm Based on Orthogonal Experimental Design" (in Chinese). A generation has three rounds:
orthogonal crossover of triples, simplex crossover of triples, and mutation. Equalities hold within
a slack e(t) that shrinks each generation, so the population may be infeasible by the problem's own
tolerance; the island keeps the best point that is not.

Readings, where the paper is silent or our copy has lost a formula:

- a family is ranked by itself, and its penalty is added to the value unscaled;
- a probability of crossing is per triple, and a simplex crossover makes 10 children;
- a variable outside its bounds is drawn anew within them;
- if no member is drawn for mutation, one mutates anyway, so that every generation asks for a point.
"""

import math
import sys

import numpy as np
from pydantic import Field

from islands.algorithms.core.algorithm import Algorithm, Setup
from islands.algorithms.core.policies import Replacement
from islands.algorithms.core.solutions import Solutions
from islands.algorithms.operators.orthogonal import orthogonal_array
from islands.algorithms.operators.simplex import cross_simplex
from islands.problems.kernels import Bools, Floats, Ints, kernel
from islands.problems.options import Options
from islands.problems.problem import VIOLATION, Space, total_violations

ORTHOGONAL, SIMPLEX, MUTATION, BETWEEN = range(4)

PAPERS_DECAY = 1.0165
PAPERS_EVALS_PER_MEMBER = 2400
MOST_FACTORS = 1093  # 2,187 children a triple; beyond, neighbouring variables travel together
BATCH_NUMBERS = 2**21  # a round with more numbers than this is asked for a few triples at a time
LARGEST = sys.float_info.max


class COEAOEDOptions(Options):
    orthogonal: float = Field(
        0.1, ge=0, le=1, description="the chance of orthogonal crossover, per triple"
    )
    simplex: float = Field(0.8, ge=0, le=1, description="the chance of simplex crossover")
    children: int = Field(10, ge=1, le=10_000, description="of one simplex crossover")
    expansion: float = Field(6, ge=0, description="ε: the simplex grows by the factor 1 + ε")
    mutation: float = Field(0.1, gt=0, le=1, description="the chance that a member mutates")
    slack: float = Field(2, ge=0, description="e(0), the first extra tolerance of equalities")
    decay: float | None = Field(
        None, gt=1, description="C divides the slack each generation; else fitted to the budget"
    )


class COEAOED(Algorithm):
    Options = COEAOEDOptions

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self._options: COEAOEDOptions = setup.options
        self._donors: Ints | None = None  # large, so built on first use
        # On a budget below the paper's, the slack must shrink faster to be gone in time.
        haste = max(1, PAPERS_EVALS_PER_MEMBER * setup.size / max(setup.budget, 1))
        decay = self._options.decay
        self._log_decay = haste * math.log(PAPERS_DECAY) if decay is None else math.log(decay)
        self.generation = 0
        self.stage = BETWEEN
        self.triples = np.zeros((0, 3), np.int64)  # rows of the population, yet to cross
        self.crossing = 0  # how many of them the last `ask` crossed

    @classmethod
    def default_size(cls, space: Space, options: COEAOEDOptions, budget: int) -> int:
        return 100

    @classmethod
    def minimum_size(cls, space: Space, options: COEAOEDOptions) -> int:
        return 3

    @property
    def between_generations(self) -> bool:
        return self.stage == BETWEEN and len(self.population) > 0

    @property
    def slack(self) -> float:
        """e(t) = e(0) / C^t."""
        return self._options.slack * math.exp(-self.generation * self._log_decay)

    def ask(self) -> Floats:
        if not len(self.population):
            return self.sample(self.setup.size)
        if self.stage == BETWEEN:
            self._open(ORTHOGONAL)
        if self.stage == ORTHOGONAL:
            return self._cross_orthogonally()
        return self._cross_by_simplex() if self.stage == SIMPLEX else self._mutate()

    def tell(self, batch: Solutions) -> None:
        size = len(self.population)
        if not size:
            self.begin(batch)
            return
        everyone = Solutions.join([self.population, batch])
        if self.stage == MUTATION:
            ranked = self._rank(everyone, np.arange(len(everyone))[None])
            self.population = everyone.take(ranked[0, :size])
            self.generation += 1
            self.stage = BETWEEN
            return
        parents, self.triples = self.triples[: self.crossing], self.triples[self.crossing :]
        children = np.arange(size, len(everyone)).reshape(len(parents), -1)
        ranked = self._rank(everyone, np.concatenate([parents, children], axis=1))
        self.population.put(parents.ravel(), everyone.take(ranked[:, :3].ravel()))
        if not len(self.triples):
            self._open(self.stage + 1)

    def immigrate(self, migrants: Solutions, replace: Replacement) -> Bools:
        """Migrants and members meet under this island's present slack."""
        migrants = migrants.copy()
        self._measure(migrants.values, self.slack)
        self._measure(self.population.values, self.slack)
        accepted = super().immigrate(migrants, replace)
        self._measure(self.population.values, 0.0)
        return accepted

    def _open(self, stage: int) -> None:
        """Draw the triples that cross in `stage`, and pass it over if there are none."""
        self.stage = stage
        if stage == MUTATION:
            return
        rate = self._options.simplex
        if stage == ORTHOGONAL:  # with under three variables its children would be copies
            rate = self._options.orthogonal if self.setup.space.dim > 2 else 0
        size = len(self.population)
        count = self.rng.binomial(size // 3, rate)
        if count:
            self.triples = self.rng.permutation(size)[: 3 * count].reshape(count, 3)
        else:
            self._open(stage + 1)

    def _next_triples(self, children_each: int) -> Ints:
        fitting = BATCH_NUMBERS // (children_each * self.setup.space.dim)
        self.crossing = min(max(fitting, 1), len(self.triples))
        return self.triples[: self.crossing]

    def _cross_orthogonally(self) -> Floats:
        dim = self.setup.space.dim
        if self._donors is None:
            self._donors = donor_table(dim)
        triples = self._next_triples(len(self._donors))
        return self.population.x[triples[:, self._donors].reshape(-1, dim), np.arange(dim)]

    def _cross_by_simplex(self) -> Floats:
        space, options = self.setup.space, self._options
        parents = self._next_triples(options.children).repeat(options.children, axis=0)
        children = np.empty((len(parents), space.dim))
        x, expansion = self.population.x, float(options.expansion)
        cross_simplex(self.stream, x, parents, expansion, space.lower, space.upper, children)
        return children

    def _mutate(self) -> Floats:
        """Copies of random members, each with one variable drawn anew."""
        size = len(self.population)
        count = max(1, self.rng.binomial(size, self._options.mutation))
        mutants = self.population.x.take(self.rng.permutation(size)[:count], 0)
        changed = np.arange(count), self.rng.integers(self.setup.space.dim, size=count)
        mutants[changed] = self.sample(count)[changed]
        return mutants

    def _rank(self, everyone: Solutions, sets: Ints) -> Ints:
        """Sort each row of `sets`, which indexes `everyone`, from best to worst."""
        relaxed = everyone.values.copy()
        self._measure(relaxed, self.slack)
        keys = np.empty(sets.shape)
        ranking_keys(relaxed, sets, keys)
        return sets[np.arange(len(sets))[:, None], keys.argsort(axis=1, kind="stable")]

    def _measure(self, values: Floats, slack: float) -> None:
        """Make the violation column G, with this much more tolerance of equalities."""
        space = self.setup.space
        if space.equalities:
            total_violations(values, 1, space.inequalities, space.tolerance + slack)


def donor_table(dim: int) -> Ints:
    """The multi-parent orthogonal crossover: per child and variable, which of three parents gives
    it. There is a factor for each variable but the first, which travels with the second."""
    factors = min(dim - 1, MOST_FACTORS)
    factor_of = np.maximum(np.arange(dim) - 1, 0) * factors // (dim - 1)
    return orthogonal_array(3, factors).take(factor_of, axis=1)


@kernel
def ranking_keys(values: Floats, sets: Ints, keys: Floats) -> None:
    """Section 4.3: for each row of `sets`, which indexes `values`, keys to sort by.

    Among feasible points, an infeasible one counts as no better than a level that rises with the
    infeasible share of the set, and all but the least infeasible pay their violation on top.
    """
    for s in range(len(sets)):
        feasible, infeasible, nearest = 0, 0, -1
        low, high, least = math.inf, -math.inf, math.inf
        for k in range(sets.shape[1]):
            f, violation = values[sets[s, k], 0], values[sets[s, k], VIOLATION]
            if violation == 0:
                feasible += 1
                low, high = min(low, f), max(high, f)
            elif violation < math.inf:
                infeasible += 1
                if violation < least:
                    nearest, least = k, violation
        level = low + infeasible / max(feasible + infeasible, 1) * (high - low)
        for k in range(sets.shape[1]):
            f, violation = values[sets[s, k], 0], values[sets[s, k], VIOLATION]
            if violation == 0:
                keys[s, k] = f
            elif violation == math.inf or not feasible:
                keys[s, k] = violation
            else:
                keys[s, k] = min(max(f, level) + (0.0 if k == nearest else violation), LARGEST)
