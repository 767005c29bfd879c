"""`surrogate-cma-es` in a team: its model takes the nearby evaluations of all islands."""

import numpy as np

from islands.algorithms.core.algorithm import Setup
from islands.algorithms.core.ordering import merit, order
from islands.algorithms.core.policies import Replacement
from islands.algorithms.core.solutions import Solutions
from islands.algorithms.optimisers.cooperative.points import spaced
from islands.algorithms.optimisers.surrogate.cmaes import SIGMA, SurrogateCMAES
from islands.problems.kernels import Bools

MOST_MEMORY = 200  # points, by default
# Distances, in the length of a typical sample:
INFORMATIVE = 3.0  # within which a point enters the model
APART = 0.1  # and by which it must differ from a better one
PARENTAL = 2.0  # within which a new record counts as a sample


class SharingCMAES(SurrogateCMAES):
    """It keeps to its own region. A record elsewhere is left to the islands that follow records."""

    most_trials = 2

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self._memory = setup.options.memory or min(26 * setup.space.dim + 20, MOST_MEMORY)
        if setup.index and setup.guess is None:  # the first island has the centre
            self._start_run(self.sample(1)[0], SIGMA)

    def resize(self, size: int) -> None:
        self._round = size

    def observe(self, points: Solutions) -> None:
        points = points.take(order(points))
        features = self.distribution.features().of(points.x)
        distances, best = np.linalg.norm(features, axis=1), points.take([0])
        rows = np.flatnonzero(distances < INFORMATIVE)
        near = points.take(rows[spaced(features[rows], APART, self._memory // 2)])
        news = self.news
        self.keep(near.take(np.flatnonzero(self.is_new(near.x))))
        self.news = min(self.news, news + self._patience // 2)
        if merit(best) < merit(self.population):
            self._remember(best)
            if distances[0] < PARENTAL:
                self.unranked = Solutions.join([self.unranked, best])

    def immigrate(self, migrants: Solutions, replace: Replacement) -> Bools:
        if len(migrants):
            self.observe(migrants)
        return ~migrants.failed
