"""Parameter control: the strategy, F and CR of each trial."""

import numpy as np
from numpy.random import Generator

from islands.algorithms.core.solutions import Solutions
from islands.algorithms.core.state import Stateful
from islands.algorithms.fronts.thinning import normalised
from islands.algorithms.optimisers.multiobjective.options import TARGET, A, B, C, EngineOptions
from islands.algorithms.optimisers.multiobjective.variation import Orders, term_columns
from islands.problems.kernels import Floats, Ints


class Control(Stateful):
    """The options' own values. A subclass draws or learns some of them instead."""

    def __init__(self, options: EngineOptions, size: int) -> None:
        self._options = options
        self._columns = term_columns(options.strategy)

    def orders(self, parents: Ints, rng: Generator) -> Orders:
        count, options = len(parents), self._options
        return Orders(
            parents.take(self._columns, axis=1),
            self._scales(count, rng),
            np.full(count, options.crossover),
            np.full(count, 0.1 if options.perturbation == "reset" else 1.0),
        )

    def learn(self, members: Solutions, trials: Solutions) -> None:
        """See the results of the last `orders`, which are the first rows of `trials`."""

    def follow(self, rows: Ints, joined: int, rng: Generator) -> None:
        """The population is now `rows` of `joined` points: the members, and then newcomers."""

    def end_generation(self) -> None:
        pass

    def _scales(self, count: int, rng: Generator) -> Floats:
        return np.full(count, self._options.scale)


class Dither(Control):
    """F is uniform between 0 and twice `scale`."""

    def _scales(self, count: int, rng: Generator) -> Floats:
        return rng.uniform(0, 2 * self._options.scale, count)


class Normal(Control):
    """PDE's: F is standard normal."""

    def _scales(self, count: int, rng: Generator) -> Floats:
        return rng.standard_normal(count)


class Inherited(Normal):
    """SPDE's: a member carries its rates of crossover and perturbation, which mutate with it."""

    def __init__(self, options: EngineOptions, size: int) -> None:
        super().__init__(options, size)
        self.genes = np.empty((0, 2))  # of the members, and then of the trials under way

    def orders(self, parents: Ints, rng: Generator) -> Orders:
        c, a, b = self.genes.take(parents[:, [C, A, B]].T, axis=0, mode="wrap")
        mutated = c + rng.standard_normal(c.shape) * (a - b)
        genes = np.abs((mutated + 1) % 2 - 1)  # reflected into [0, 1]
        self.genes = np.vstack([self.genes, genes])
        rates, perturbed = genes.T.copy()
        return super().orders(parents, rng)._replace(rates=rates, perturbed=perturbed)

    def follow(self, rows: Ints, joined: int, rng: Generator) -> None:
        self.genes = np.vstack([self.genes, rng.random((joined - len(self.genes), 2))])[rows]


class SaNSDE(Control):
    """After Z. Yang, K. Tang and X. Yao, "Self-adaptive Differential Evolution with Neighborhood
    Search": it learns between two strategies, between two distributions of F, and the mean of CR.

    A trial wins if it is nowhere worse than its target. Its gain is summed over the objectives,
    each in units of its range.
    """

    def __init__(self, options: EngineOptions, size: int) -> None:
        super().__init__(options, size)
        self._other_columns = term_columns("current-to-best/2")
        self.generation = 0
        self.chances = np.full(2, 0.5)  # of the options' strategy, and of a normal F
        self.tried = np.zeros((2, 2))  # for each of those choices: against it, and for it
        self.won = np.zeros((2, 2))
        self.mean_rate = 0.5
        self.rates = np.zeros(size)  # of each member
        self.stale = True  # are those due to be drawn again?
        self.gain = 0.0
        self.gain_by_rate = 0.0
        self.targets = np.zeros(0, np.int64)
        self.choices = np.zeros((2, 0), np.bool_)

    def orders(self, parents: Ints, rng: Generator) -> Orders:
        if self.stale:
            self.rates = rng.normal(self.mean_rate, 0.1, len(self.rates)).clip(0, 1)
            self.stale = False
        count, orders = len(parents), super().orders(parents, rng)
        self.targets = parents[:, TARGET].copy()
        self.choices = rng.random((2, count)) < self.chances[:, None]
        own, normal = self.choices
        terms = np.where(own[:, None], orders.terms, parents.take(self._other_columns, axis=1))
        scales = np.abs(np.where(normal, rng.normal(0.5, 0.3, count), rng.standard_cauchy(count)))
        return Orders(terms, scales, self.rates.take(self.targets, mode="wrap"), orders.perturbed)

    def learn(self, members: Solutions, trials: Solutions) -> None:
        old, new = members.take(self.targets), trials.take(np.arange(len(self.targets)))
        level = (new.violation == old.violation) & ~new.failed & (new.f <= old.f).all(axis=1)
        wins = level | (new.violation < old.violation)
        for choice, made in enumerate(self.choices):
            self.tried[choice] += np.bincount(made, minlength=2)
            self.won[choice] += np.bincount(made[wins], minlength=2)
        if count := int(level.sum()):
            f = normalised(np.vstack([old.f[level], new.f[level], members.f[~members.failed]]))
            gains = (f[:count] - f[count : 2 * count]).sum(axis=1)
            self.gain += gains.sum()
            self.gain_by_rate += (gains * self.rates.take(self.targets[level], mode="wrap")).sum()

    def end_generation(self) -> None:
        self.generation += 1
        self.stale = self.stale or self.generation % 5 == 0
        if self.generation % 25 == 0 and self.gain > 0:
            self.mean_rate = self.gain_by_rate / self.gain
            self.gain = self.gain_by_rate = 0.0
        if self.generation % 50 == 0:
            success = (self.won + 1) / (self.tried + 2)
            self.chances = success[:, 1] / success.sum(axis=1)
            self.tried[:] = self.won[:] = 0


CONTROLS: dict[str, type[Control]] = {
    "fixed": Control,
    "dither": Dither,
    "normal": Normal,
    "inherited": Inherited,
    "sansde": SaNSDE,
}
