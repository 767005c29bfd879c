"""Differential evolution.

R. Storn and K. Price, "Differential Evolution: A Simple and Efficient Heuristic for Global
Optimization over Continuous Spaces". Generations are synchronous, so that a whole generation can
be evaluated in parallel. A trial that ties with its target replaces it, to cross plateaus.
"""

from typing import NamedTuple, get_args

import numpy as np
from pydantic import Field, field_validator

from islands.algorithms.core.algorithm import Algorithm, CompiledSteps, Setup
from islands.algorithms.core.ordering import best_row, better
from islands.algorithms.core.solutions import Solutions, copy_row
from islands.algorithms.core.stream import Stream
from islands.algorithms.operators import differential
from islands.algorithms.operators.differential import Repair
from islands.problems.errors import unknown
from islands.problems.kernels import Floats, Ints, lean_kernel
from islands.problems.options import Options
from islands.problems.problem import Space

# A mutation is a base plus scaled differences. Its terms index a table of rows:
TARGET, BEST, A, B, C, D, E = range(7)  # A to E are distinct random members
MUTATIONS = {
    "rand/1": (C, A, B),
    "best/1": (BEST, A, B),
    "rand/2": (E, A, B, C, D),
    "best/2": (BEST, A, B, C, D),
    "current-to-best/1": (TARGET, BEST, TARGET, A, B),
    "rand-to-best/1": (C, BEST, C, A, B),
}
STRATEGIES = [f"{mutation}/{crossover}" for mutation in MUTATIONS for crossover in ("bin", "exp")]


class DEOptions(Options):
    strategy: str = Field("rand/1/bin", description="mutation and crossover, as in best/2/exp")
    scale: float = Field(0.5, gt=0, le=2, description="F, the weight of a difference")
    crossover: float = Field(0.9, ge=0, le=1, description="CR, the crossover rate")
    repair: Repair = Field("midpoint", description="what happens to a variable out of bounds")

    @field_validator("strategy")
    @classmethod
    def _known(cls, strategy: str) -> str:
        if strategy.lower() not in STRATEGIES:
            raise ValueError(unknown("strategy", strategy, STRATEGIES))
        return strategy.lower()

    @property
    def terms(self) -> tuple[int, ...]:
        return MUTATIONS[self.strategy.rpartition("/")[0]]


class _Rules(NamedTuple):
    lower: Floats
    upper: Floats
    terms: Ints
    rows: Ints  # scratch: the table that `terms` indexes
    scale: float
    crossover: float
    exponential: bool
    repair: int


_State = tuple[Floats, Floats, Stream, _Rules]


class DE(Algorithm):
    Options = DEOptions

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        options: DEOptions = setup.options
        self._rules = _Rules(
            setup.space.lower,
            setup.space.upper,
            np.array(options.terms),
            np.zeros(max(options.terms) + 1, np.int64),
            options.scale,
            options.crossover,
            options.strategy.endswith("exp"),
            get_args(Repair).index(options.repair),
        )

    @classmethod
    def minimum_size(cls, space: Space, options: DEOptions) -> int:
        return max(options.terms)  # the target and the random members

    def ask(self) -> Floats:
        if not len(self.population):
            return self.sample(self.setup.size)
        trials = np.empty_like(self.population.x)
        _make_trials(self._state(), trials)
        return trials

    def tell(self, batch: Solutions) -> None:
        if len(self.population):
            _select(self._state(), batch.x, batch.values)
        else:
            self.begin(batch)

    def compiled_steps(self) -> CompiledSteps | None:
        size = len(self.population)
        return CompiledSteps(_make_trials, _select, self._state(), size) if size else None

    def _state(self) -> _State:
        return self.population.x, self.population.values, self.stream, self._rules


@lean_kernel
def _make_trials(state: _State, trials: Floats) -> None:
    x, values, stream, rules = state
    terms, rows = rules.terms, rules.rows
    rows[BEST] = best_row(values)
    for i in range(len(x)):
        rows[TARGET] = i
        differential.draw_others(stream, len(x), i, rows, A)
        base, plus, minus = rows[terms[0]], rows[terms[1]], rows[terms[2]]
        differential.mutate(x, base, plus, minus, rules.scale, trials, i)
        if len(terms) > 3:
            differential.add_difference(x, rows[terms[3]], rows[terms[4]], rules.scale, trials, i)
        if rules.exponential:
            differential.cross_exponential(stream, x, i, rules.crossover, trials, i)
        else:
            differential.cross_binomial(stream, x, i, rules.crossover, trials, i)
        differential.repair(stream, rules.repair, rules.lower, rules.upper, x, i, trials, i)


@lean_kernel
def _select(state: _State, trials: Floats, trial_values: Floats) -> None:
    x, values, _, _ = state
    for i in range(len(x)):
        if not better(values, i, trial_values, i):
            copy_row(trials, i, x, i)
            copy_row(trial_values, i, values, i)
