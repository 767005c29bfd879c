"""The answer of any algorithm to a noisy objective: a point whose value is measured afresh.

The best value seen is a lucky one. So now and then a review interrupts the search. Candidates race
by successive halving, and further evaluations of the winner, which had no part in its choice, give
an estimate without bias. Reviews grow apart as the run goes on, and one ends with the budget.
"""

import math
from typing import NamedTuple

import numpy as np

from islands.algorithms.core.algorithm import Algorithm, Setup
from islands.algorithms.core.ordering import order
from islands.algorithms.core.policies import Replacement
from islands.algorithms.core.solutions import Solutions
from islands.algorithms.wrappers.wrapper import Wrapper
from islands.problems.kernels import Bools, Floats
from islands.problems.problem import ORIGIN, VIOLATION, total_violations

GROWTH = 1.3  # of the evaluations spent, from one review to the next
SHARE = 0.06  # of a review in the evaluations since the one before; of the last, in the budget
LEAST_ROUND = 5
MOST_CANDIDATES = 16
MOST_POINTS, MOST_NUMBERS = 4096, 2**20  # in a review, and in their coordinates together
BENEFIT = 2.5  # standard errors by which a candidate must beat the algorithm's recommendation


class Estimate(NamedTuple):
    error: float  # the standard error of the answer's value
    rank: float  # its value in the race, by which to compare answers without biasing the estimate


class Resampling(Wrapper):
    """`answer` is empty until the first review. A round of one fills the slots, where it can.

    Round a steady-state algorithm, a round goes on until enough of its values are back.
    """

    flowing = False  # have points been proposed?
    under_way = back = 0  # then: those without a value; and the values of this round
    repeated = np.zeros((0, 0))  # and the candidates of the latest review

    def __init__(self, setup: Setup, inner: Algorithm) -> None:
        super().__init__(setup, inner)
        space = setup.space
        self._round = max(2, min(max(setup.slots, LEAST_ROUND), setup.budget // 10))
        self._largest = min(MOST_POINTS, MOST_NUMBERS // space.dim)
        self._last = self._cost(setup.budget)
        self.answer = Solutions.empty(space)
        self.error = self.rank = math.nan
        self.spent = self.reviewed = 0  # the second is the first at the latest review's end
        self.held = np.zeros((0, space.dim))  # what `inner` asked for, and has to wait with
        self.lucky = Solutions.empty(space)  # the best points since the latest review
        self.rounds: list[int] = []  # the sizes of those left in this review
        self.candidates = np.zeros((0, space.dim))
        self.recommended = False  # is the first of them?
        self.samples: list[Floats] = []  # the values of each
        self.raced = math.nan  # the winner's value in the race, once that is over

    @property
    def estimate(self) -> Estimate | None:
        return Estimate(self.error, self.rank) if len(self.answer) else None

    @property
    def between_generations(self) -> bool:
        return not len(self.held) and self.inner.between_generations

    def ask(self) -> Floats:
        if not self.rounds:
            x = self.held if len(self.held) else np.array(self.inner.ask(), np.float64)
            if not (cost := self._due(len(x))):
                self.held = self.held[:0]
                return x
            self.held = x
            self._begin_review(cost)
        return self.candidates[np.arange(self.rounds[0]) % len(self.candidates)]

    def propose(self, count: int) -> Floats:
        self.flowing = True
        # The race's values come late, so the last review starts earlier.
        if not self.rounds and (cost := self._due(self.under_way + count + self._round)):
            self._begin_review(cost)
            self.repeated = self.candidates
        self.under_way += count
        if not self.rounds:
            return self.inner.propose(count)
        first = self.spent + self.under_way
        return self.candidates[np.arange(first, first + count) % len(self.candidates)]

    def tell(self, batch: Solutions) -> None:
        self.spent += len(batch)
        if self.flowing:
            self.under_way = max(0, self.under_way - len(batch))
            for row in range(len(batch)):
                self._take_one(batch.take([row]))
            return
        if not self.rounds:
            self._note(batch)
            self.inner.tell(batch)
            return
        for k in range(count := len(self.candidates)):
            self._add(k, batch.values[k::count])
        self._end_round()

    def immigrate(self, migrants: Solutions, replace: Replacement) -> Bools:
        self._note(migrants)
        return self.inner.immigrate(migrants, replace)

    def _take_one(self, point: Solutions) -> None:
        if not (len(self.repeated) and (self.repeated == point.x).all(axis=1).any()):
            self._note(point)
            self.inner.tell(point)
        elif self.rounds and (found := (self.candidates == point.x).all(axis=1)).any():
            self._add(int(found.argmax()), point.values)
            self.back += 1
            if self.back >= self.rounds[0]:
                self.back = 0
                self._end_round()
            elif not math.isnan(self.raced) and len(self.samples[0]) >= LEAST_ROUND:
                self._conclude()  # the budget may end before the round

    def _add(self, k: int, values: Floats) -> None:
        self.samples[k] = np.concatenate([self.samples[k], values[values[:, VIOLATION] < math.inf]])

    def _end_round(self) -> None:
        self.rounds.pop(0)
        self.reviewed = self.spent
        if math.isnan(self.raced):
            self._halve()
        elif len(self.samples[0]):
            self._conclude()

    def _conclude(self) -> None:
        self.answer, self.rank = self._means(), self.raced
        self.error = _deviation(self.samples) / math.sqrt(len(self.samples[0]))

    def _note(self, points: Solutions) -> None:
        pool = Solutions.join([self.lucky, points])
        rows = order(pool)[: 2 * MOST_CANDIDATES]
        self.lucky = pool.take(rows[~pool.failed[rows]])

    def _cost(self, evals: int) -> int:
        """Of a review after so many evaluations, in whole rounds."""
        return self._round * max(2, min(int(SHARE * evals), self._largest) // self._round)

    def _due(self, coming: int) -> int:
        """The evaluations of a review that should precede a batch of this size, or 0."""
        left, since = self.setup.budget - self.spent, self.spent - self.reviewed
        if not len(self.lucky):
            return 0
        if left > 1 and left - coming < self._last:
            return left
        cost = self._cost(since)
        if since < max((GROWTH - 1) * self.reviewed, (8 if self.reviewed else 3) * cost):
            return 0
        return 0 if 1 < left < 4 * cost + self._last else cost

    def _begin_review(self, cost: int) -> None:
        recommended = self.inner.recommendation()
        self.recommended, self.raced = recommended is not None, math.nan
        x = np.concatenate([self.answer.x, self.lucky.x])
        x = x if recommended is None else np.concatenate([recommended[None], x])
        firsts = np.unique(self.setup.space.levels.canonical(x), axis=0, return_index=True)[1]
        racing = cost // 2 if self.recommended else 2 * cost // 3
        count = min(len(firsts), 3 if self.recommended else MOST_CANDIDATES, racing // 2)
        self.candidates = x[np.sort(firsts)[: max(1, count)]]
        self.samples = [np.zeros((0, self.setup.space.width)) for _ in self.candidates]
        self.lucky = self.lucky.take([])
        racing = max(racing // self._round * self._round, cost // 2)
        stages = 1 if self.recommended else (count - 1).bit_length()
        stages = max(1, min(stages, racing // max(self._round, 2 * count)))
        self.rounds = [racing // stages] * stages
        # In two parts, since an island's share of a budget is not known to the evaluation.
        rest = cost - sum(self.rounds)
        first = max(rest // 2 // self._round * self._round, min(rest, self._round))
        self.rounds += [first, rest - first]

    def _halve(self) -> None:
        """Keep the better candidates, and after the race's last round the best alone."""
        means, stages = self._means(), len(self.rounds) - 2
        ranked = means.copy()
        if self.recommended and (count := len(self.samples[0])):
            margin = BENEFIT * _deviation(self.samples) * math.sqrt(2 / count)
            ranked.values[0, 0] -= np.nan_to_num(margin)
        rows = order(ranked)[: math.ceil(len(means) ** (stages / (stages + 1)))].tolist()
        self.candidates, self.samples = self.candidates[rows], [self.samples[k] for k in rows]
        if not stages:
            self.raced, self.samples = means.values.item(rows[0], 0), [self.samples[0][:0]]
            self.rounds = [size for size in self.rounds if size]

    def _means(self) -> Solutions:
        """The candidates with their mean results. One that never varies stays exact."""
        space = self.setup.space
        means = np.full((len(self.samples), space.width), math.inf)
        for mean, values in zip(means, self.samples, strict=True):
            if len(values):
                mean[:] = np.where((values == values[0]).all(axis=0), values[0], values.mean(0))
        total_violations(means, 1, space.inequalities, space.tolerance)
        means[:, ORIGIN] = self.setup.index
        return Solutions(self.candidates.copy(), means, 1)


def _deviation(samples: list[Floats]) -> float:
    """Of the objective's noise, pooled over points. NaN without two values of any."""
    groups = [it[:, 0] for it in samples if len(it) > 1 and np.isfinite(it[:, 0]).all()]
    squares = sum(float(np.var(it - it[0])) * len(it) for it in groups)
    return math.sqrt(squares / sum(len(it) - 1 for it in groups)) if groups else math.nan
