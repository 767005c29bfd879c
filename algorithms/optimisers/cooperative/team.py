"""`screened-moves` and `sharing-cma-es` on one island, for a finite space.

On two islands, both would now and then pay for the same point in the same round.
"""

from dataclasses import replace

import numpy as np

from islands.algorithms.core.algorithm import Algorithm, Setup
from islands.algorithms.core.policies import Replacement
from islands.algorithms.core.solutions import Solutions
from islands.algorithms.optimisers.cooperative.cmaes import SharingCMAES
from islands.algorithms.optimisers.cooperative.moves import ScreenedMoves
from islands.algorithms.optimisers.surrogate.rounds import SurrogateOptions, among
from islands.problems.kernels import Bools, Floats


class MovesAndCMAES(Algorithm):
    """`population` is that of the moves. The size given for it is that of a round."""

    Options = SurrogateOptions
    steady_state = True

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        half = replace(setup, size=-(-setup.size // 2), budget=-(-setup.budget // 2))
        self.moves = ScreenedMoves(replace(half, seed=(*setup.seed, 1)))
        self.model = SharingCMAES(replace(half, seed=(*setup.seed, 2)))
        self._round = setup.size
        self.proposed = 0
        self.modelled = np.zeros(0, np.uint64)  # the digests of the model's latest points

    def begin(self, population: Solutions) -> None:
        self.moves.begin(population)
        self.model.begin(population)
        self.population = self.moves.population

    def ask(self) -> Floats:
        return self.propose(self._round)

    def propose(self, count: int) -> Floats:
        own = (count + self.proposed % 2) // 2
        self.proposed += count
        first = self.model.propose(own)
        self.moves.mark(first)
        self.model.mark(second := self.moves.propose(count - own))
        kept = self.modelled[-8 * self.setup.size :]
        self.modelled = np.concatenate([kept, self.model.digests(first)])
        return np.concatenate([first, second])

    def tell(self, batch: Solutions) -> None:
        modelled = among(self.model.digests(batch.x), self.modelled)
        for rows, owner, other in (
            (modelled, self.model, self.moves),
            (~modelled, self.moves, self.model),
        ):
            if len(points := batch.take(np.flatnonzero(rows))):
                owner.tell(points)
                other.observe(points)
        self.population = self.moves.population

    def resize(self, size: int) -> None:
        self._round = size

    def observe(self, points: Solutions) -> None:
        self.moves.observe(points)
        self.model.observe(points)

    def immigrate(self, migrants: Solutions, replace: Replacement) -> Bools:
        return self.moves.immigrate(migrants, replace) | self.model.immigrate(migrants, replace)
