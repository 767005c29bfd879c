"""ε-MyDE's own archive, from which it breeds late in a run. It is not the run's front."""

import numpy as np

from islands.algorithms.core.solutions import Solutions
from islands.algorithms.core.state import Stateful
from islands.algorithms.fronts.archive import front_rows
from islands.algorithms.fronts.thinning import normalised, spread_out
from islands.problems.problem import Space

_MOST_POINTS = 200
_REMEMBERED = 100  # dominated points


class EpsilonArchive(Stateful):
    """Each objective's best point, and in each non-dominated box the nearest to its corner."""

    def __init__(self, space: Space) -> None:
        # Boxes along an objective, for a front of about a hundred points.
        self._boxes = 100 if space.objectives <= 2 else 200 ** (1 / (space.objectives - 1))
        self.points = Solutions.empty(space)
        self.dominated = np.empty((0, space.dim))  # the latest points that left or never entered

    def offer(self, batch: Solutions) -> None:
        joined = Solutions.join([self.points, batch])
        rows = front_rows(joined.values, joined.objectives, len(self.points))
        self.dominated = np.vstack([self.dominated, np.delete(joined.x, rows, 0)])[-_REMEMBERED:]
        if len(rows) > 1:
            place = normalised(joined.f[rows]) * self._boxes
            box = np.floor(place)
            nearest_first = np.argsort(np.square(place - box).sum(axis=1), kind="stable")
            boxes = np.hstack([box[nearest_first], np.zeros((len(rows), 2))])
            winners = nearest_first[front_rows(boxes, joined.objectives)]
            rows = rows[np.union1d(winners, place.argmin(axis=0))]
        if len(rows) > _MOST_POINTS:
            rows = rows[spread_out(joined.f[rows], _MOST_POINTS)]
        self.points = joined.take(rows)
